"""The three networks: the grid, the gas network and the roads."""
