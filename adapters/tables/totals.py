"""Rows that add up the rows above them, and are no data."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from math import fsum, isclose
from typing import Any

from adapters.tables.sheets import Cell

_LABEL = re.compile(
    r"\b((sub|grand)?tota(ls?|le|al|ux)|sum(me|a)?|somme|(ins)?gesamt\w*|zwischensumme)\b"
    r"|^\W*(average|avg|mean|Σ|∑)\W*$",
    re.IGNORECASE,
)


def total_label(
    cells: Sequence[Cell], text_columns: Collection[int], is_name: Callable[[str], bool]
) -> str | None:
    """The word that opens a row of totals. Such a row names nothing else."""
    first, label = next((index, cell) for index, cell in enumerate(cells) if cell != "")
    if not isinstance(label, str) or not _LABEL.search(label):
        return None
    names_more = any(cells[index] not in ("", "-") for index in text_columns if index != first)
    return None if names_more or (first in text_columns and is_name(label)) else label


def adds_up(rows: Sequence[Mapping[str, Any]]) -> bool:
    """Whether the last row holds nothing but the sums of the others."""
    *above, last = rows
    return (
        len(above) > 1
        and any(last.values())
        and all(
            type(cell) is float
            and isclose(cell, fsum(row.get(column, 0.0) for row in above), rel_tol=1e-3)
            for column, cell in last.items()
        )
    )
