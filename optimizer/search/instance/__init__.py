"""One restoration problem as arrays: the grid, the gas network, the crews and their jobs."""
