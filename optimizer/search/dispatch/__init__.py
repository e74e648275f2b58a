"""Set-points for the sources, once routes, layouts and sites are chosen."""
