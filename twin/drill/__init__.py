"""Training drills: a control room in the browser, scored against the optimiser."""
