"""Dark sections that units and generators can carry on their own."""
