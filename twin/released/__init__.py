"""Import paths that a release offered, for modules that live elsewhere.

`twin/__init__.py` adds this folder to its path, so each file here answers to `twin.NAME`.
"""
