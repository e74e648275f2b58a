"""A case on disk: `case.toml`, and CSV or Excel tables beside it."""

from adapters.case_folder.consistency import case_problems
from adapters.case_folder.load import built_in_cases, load_case
from adapters.case_folder.save import save_case

__all__ = ["built_in_cases", "case_problems", "load_case", "save_case"]
