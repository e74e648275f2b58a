"""The copy of its drill that an attempt keeps, so that it reopens as it was played."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from adapters.case_folder import load_case, save_case
from adapters.files.drill_file import load_drill, written_digest
from adapters.results_folder import sync, write_text
from adapters.run_log import read_stored
from scenarios.drill import Briefing, Drill
from scenarios.messages.commands import Order
from scenarios.setup import Setup
from scenarios.values import Message
from twin.drill import first_storm
from twin.drill.play import without_delay

_FILE, KEPT_CASE = Path("drill", "drill.json"), Path("drill", "case")


class _Kept(Message):
    format: Literal[1] = 1
    name: str
    brief: Briefing
    setup: Setup
    surprises: tuple[Order, ...]
    forecasts: int
    written: str | None
    """The digest of the author's files. A built-in drill has none."""


def keeps_drill(folder: Path) -> bool:
    return (folder / _FILE).is_file()


def keep_drill(folder: Path, drill: Drill, source: str) -> None:
    save_case(drill.case, folder / KEPT_CASE, overwrite=True)
    kept = _Kept(
        name=drill.name,
        brief=drill.brief,
        setup=drill.setup,
        surprises=drill.surprises,
        forecasts=drill.forecasts,
        written=written_digest(Path(source)) if is_file_drill(source) else None,
    )
    for path in (*(folder / KEPT_CASE).iterdir(), folder / KEPT_CASE, folder, folder.parent):
        sync(path)
    write_text(folder / _FILE, kept.model_dump_json(indent=2) + "\n", durable=True)


def kept_drill(folder: Path, source: str) -> Drill:
    if not keeps_drill(folder):
        return _as_first_released(source)
    kept = read_stored(_Kept, folder / _FILE)
    return Drill(
        name=kept.name,
        brief=kept.brief,
        case=load_case(folder / KEPT_CASE),
        setup=kept.setup,
        surprises=kept.surprises,
        forecasts=kept.forecasts,
    )


def was_edited(folder: Path, source: str, kept: Drill, present: Drill) -> bool:
    """Whether its author changed what happens in the drill. A new Stormtwin is no such change."""
    if not (keeps_drill(folder) and is_file_drill(source)):
        return False
    if read_stored(_Kept, folder / _FILE).written == written_digest(Path(source)):
        return False
    untimed = kept.setup.model_copy(update={"start_h": None, "storm_arrives_h": None})
    case = without_delay(present.case)
    return (kept.case, untimed, kept.surprises) != (case, present.setup, present.surprises)


def is_file_drill(source: str) -> bool:
    return Path(source).is_absolute() and Path(source).is_file()


def _as_first_released(source: str) -> Drill:
    drill = load_drill(source, draw=first_storm.draw)
    if not drill.setup.through_storm:
        return drill
    timing = {"storm_arrives_h": first_storm.arrival_h(drill.case)}
    return replace(drill, setup=drill.setup.model_copy(update=timing))
