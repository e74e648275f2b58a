"""Files as people save them: any usual encoding, separator and decimal mark, or Excel."""

from adapters.tables.cells import as_cell, undo_date
from adapters.tables.checked import Place, adapter, checked
from adapters.tables.sheets import check_unpacked_size, sheet_names
from adapters.tables.table import Kind, Layout, Row, Table, read_table
from adapters.tables.text import read_text, read_toml, toml_place

__all__ = [
    "Kind",
    "Layout",
    "Place",
    "Row",
    "Table",
    "adapter",
    "as_cell",
    "check_unpacked_size",
    "checked",
    "read_table",
    "read_text",
    "read_toml",
    "sheet_names",
    "toml_place",
    "undo_date",
]
