"""Import paths that a release offered, for modules that live elsewhere.

`adapters/__init__.py` adds this folder to its path, so each file here answers to `adapters.NAME`.
"""
