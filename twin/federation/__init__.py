"""A run as a member of a HELICS co-simulation."""
