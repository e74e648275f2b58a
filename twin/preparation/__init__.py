"""`prepare`: where to stage the mobile units. Its method is in `optimizer/hedging`."""
