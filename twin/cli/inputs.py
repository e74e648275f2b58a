"""Options that several commands turn into the same things."""

from pathlib import Path
from typing import TYPE_CHECKING

from twin.cli.options import comma_list

if TYPE_CHECKING:
    from scenarios import Case, Fault


def given_faults(
    case: "Case", faults: str | None, damage: Path | None
) -> "list[Fault | str] | None":
    """What `--faults` and `--damage` list together; None if neither was given."""
    from adapters.damage_file import read_damage

    if faults is None and damage is None:
        return None
    return [*comma_list(faults or ""), *(read_damage(damage, case) if damage else ())]
