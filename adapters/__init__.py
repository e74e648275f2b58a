"""One module or folder for each outside thing: solvers of physics, roads, sockets, files.

The public ones are listed here, and imported only when asked for.
"""

__path__.append(f"{__path__[0]}/released")

__all__ = ["case_folder", "plan_file", "wire"]
