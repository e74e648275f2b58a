"""Before the storm: where to stage the mobile units."""
