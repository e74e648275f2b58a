"""Controllers: what decides, in a run, which commands to give."""
