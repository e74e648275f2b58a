"""What restoration has to work with: crews, generators and mobile units."""
