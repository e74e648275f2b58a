"""The engine, and everything that people use it for."""
