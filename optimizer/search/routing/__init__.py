"""Crew routing: who does which job, and in what order."""
