"""What the importers of electric and gas networks share."""
