"""Networks too large to plan as one: routes for the whole, and switching for each area."""
