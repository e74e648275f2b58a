"""One module or folder for each outside thing: solvers of physics, roads, sockets, files.

The public ones are listed here, and imported only when asked for.
"""

__all__ = ["case_folder", "plan_file", "wire"]
