"""Commands go into the twin, and events come out."""
