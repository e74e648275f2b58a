"""For the smallest storms: routes, layouts, sites and set-points chosen in one program."""
