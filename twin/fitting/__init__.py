"""Fitting the fragility to a utility's history of outages, and testing it on unseen storms."""
