"""Import paths that a release offered, for modules that live elsewhere.

`optimizer/__init__.py` adds this folder to its path, so each file here answers to `optimizer.NAME`.
"""
