"""The linear model that the search and the Pyomo model share, and its corrections."""
