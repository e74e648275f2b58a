"""Plans for known damage: making one, validating anyone's, and mending one that fails."""
