"""Making a case, opening it with a command's options, and checking it."""
