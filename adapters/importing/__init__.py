"""What the importers of networks in `adapters/power` and `adapters/gas` share."""
