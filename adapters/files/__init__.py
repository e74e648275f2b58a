"""The formats that fit in one file: plans, damage, drills, storm tracks and GeoJSON."""
