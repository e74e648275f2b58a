"""A storm's track and its wind field."""
