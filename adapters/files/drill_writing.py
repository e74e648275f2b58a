"""Writing drill files: a first one for any case, and one that an instructor has edited."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from random import Random
from typing import Any

import tomlkit
from tomlkit.items import Array

from adapters.case_folder.layout import CASE_FILE
from adapters.files.drill_file import find_drill, load_drill
from adapters.results_folder import write_text
from adapters.tables import read_text
from scenarios import Case, Fault, InputError
from scenarios.case import GAS_PREFIX
from scenarios.damage.sampling import draw_closures, draw_damage
from scenarios.drill import Drill
from scenarios.errors import FileProblems

_FEW_FAULTS = 3
_MOST_MB = 10


def write_first_drill(
    path: Path, source: str, case: Case, faults: Sequence[Fault] | None = None, seed: int = 0
) -> None:
    """A drill on the case that `source` names. With no `faults`, its storm and the seed decide."""
    closures = draw_closures(case, seed) if faults is None and case.storm else ()
    faults = _drawn(case, seed) if faults is None else faults
    known = (
        "What is broken must be found." if case.rules.inspection else "The damage is on the map."
    )
    has_critical = any(bus.critical for bus in case.grid.buses)
    first = "the critical sites first, and then " if has_critical else ""
    document = tomlkit.document()
    document.add(tomlkit.comment("The manual's reference page on drills lists every key."))
    document.update(
        format=1,
        title=f"Restore {case.name}",
        case=_case_key(source, Path(), path.parent),
        summary=f"Bring back the supply of {case.name} after a storm.",
        briefing=f"The storm has passed. {known} Bring back {first}as many customers as you can. "
        "Study each closing before you make it.",
        seed=seed,
        damage={"faults": _fault_entries(faults), "closures": _tables(map(asdict, closures))},
        objectives=_objectives(case),
    )
    _write_checked(path, document)


def write_edited_drill(
    path: Path,
    source: str,
    drill: Drill,
    *,
    title: str,
    briefing: str,
    faults: Sequence[Fault],
    surprises: Sequence[Mapping[str, Any]],
) -> None:
    """The drill's file with these in place of its own. All else stays, comments included."""
    original = find_drill(source)
    document = tomlkit.parse(read_text(original, _MOST_MB))
    closures = drill.setup.scenario.closures  # the storm's own among them
    for key in ("guide", "surprises"):  # a guide would lead to damage that is gone
        document.pop(key, None)
    document.update(
        title=title,
        briefing=tomlkit.string(briefing, multiline="\n" in briefing),
        case=_case_key(str(document["case"]), original.parent, path.parent),
    )
    damage = dict(document.pop("damage", {}))
    damage |= {"faults": _fault_entries(faults), "closures": _tables(map(asdict, closures))}
    document["damage"] = damage
    if surprises:
        document["surprises"] = [_given(entry) for entry in surprises]
    _write_checked(path, document)


def _drawn(case: Case, seed: int) -> Sequence[Fault]:
    """A storm that breaks nothing would make no drill, so then a few lines are picked."""
    mends_gas = any(crew.skill == "gas" for crew in case.crews)
    drawn = draw_damage(case, seed) if case.storm else ()
    if faults := [fault for fault in drawn if mends_gas or not fault.name.startswith(GAS_PREFIX)]:
        return [replace(fault, time_h=0.0) for fault in faults]
    lines = [x.name for x in case.grid.lines if x.kind in ("line", "cable") and not x.normally_open]
    return [Fault(name=name) for name in Random(seed).sample(lines, min(len(lines), _FEW_FAULTS))]


def _objectives(case: Case) -> list[dict[str, Any]]:
    critical = [bus.name for bus in case.grid.buses if bus.critical]
    sites = [{"text": "Supply every critical site", "live": critical}] if critical else []
    return [*sites, {"text": "Keep within every limit", "within_limits": True}]


def _case_key(name: str, written_in: Path, folder: Path) -> str:
    """A built-in case's name stays. A folder is named as seen from the new file."""
    for base in (written_in, Path()):
        found = base / name
        found = found.parent if found.name == CASE_FILE else found
        if (found / CASE_FILE).is_file():
            try:
                return Path(os.path.relpath(found.resolve(), folder.resolve())).as_posix()
            except ValueError:  # on another drive
                return found.resolve().as_posix()
    return name


def _fault_entries(faults: Iterable[Fault]) -> Array:
    return _tables(asdict(fault) | {"time_h": fault.time_h or None} for fault in faults)


def _tables(entries: Iterable[Mapping[str, Any]]) -> Array:
    array = tomlkit.array()
    for entry in entries:
        (table := tomlkit.inline_table()).update(_given(entry))
        array.append(table)
    return array.multiline(bool(array))


def _given(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {key: given for key, given in entry.items() if given is not None}


def _write_checked(path: Path, document: tomlkit.TOMLDocument) -> None:
    """A file that would not open never takes the place of one that does."""
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder")
    text, draft = tomlkit.dumps(document), path.with_name(f".{path.stem}.draft.toml")
    try:
        write_text(draft, text)
        load_drill(draft)
    except FileProblems as error:
        raise InputError("; ".join(problem.message for problem in error.problems)) from None
    finally:
        draft.unlink(missing_ok=True)
    write_text(path, text, durable=True)
