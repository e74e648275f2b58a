"""Runs that keep pace with the wall clock, and that SCADA clients watch and operate."""
