"""What a storm breaks: faults, their likelihood, and draws of them."""
