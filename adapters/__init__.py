"""One module or folder for each outside thing: solvers of physics, roads, sockets, files."""
