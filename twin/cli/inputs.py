"""Options that several commands turn into the same things."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from twin.cli.options import comma_list

if TYPE_CHECKING:
    from scenarios import Case, Fault


def given_faults(
    case: "Case", faults: str | None, damage: Path | None
) -> "tuple[Case, list[Fault | str] | None]":
    """The case with any notes on the file, and what `--faults` and `--damage` list, if given."""
    from adapters.files.damage_file import read_damage

    if faults is None and damage is None:
        return case, None
    notes = list(case.notes)
    listed = read_damage(damage, case, notes) if damage else ()
    return replace(case, notes=tuple(notes)), [*_names(faults or "", case.find_fault), *listed]


def given_buses(case: "Case", staged: str | None) -> list[str] | None:
    """What `--staged` lists, if it was given."""
    return None if staged is None else _names(staged, case.grid.find_bus)


def _names(text: str, find: Callable[[str], object]) -> list[str]:
    from adapters.tables.lists import split_names

    return split_names(text, find) if comma_list(text) else []
