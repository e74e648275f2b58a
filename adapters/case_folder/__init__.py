"""A case on disk: `case.toml`, and CSV tables beside it."""

from adapters.case_folder.load import load_case

__all__ = ["load_case"]
