"""The instructor's edits to a drill, and the folder in which they are kept."""

import logging
import re
from pathlib import Path
from typing import Annotated

from pydantic import Field, StringConstraints

from adapters.files.drill_file import read_briefing
from adapters.files.drill_writing import write_edited_drill
from scenarios import Fault, InputError
from scenarios.drill import Briefing
from scenarios.values import Message
from twin.cases.arguments import checked_faults
from twin.drill.attempt import Attempt

_FOLDER = "written"


class Draft(Message):
    """All of a drill that can be edited in the browser."""

    title: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=80)]
    briefing: Annotated[str, Field(max_length=10_000)] = ""
    faults: tuple[Fault, ...] = ()
    surprises: tuple[dict[str, str | int | float], ...] = ()
    """As in a drill file."""


def draft_of(attempt: Attempt) -> Draft:
    """The drill as it has been played: what the instructor injected is among its surprises."""
    drill = attempt.stage.drill
    orders = sorted((*drill.surprises, *attempt.incidents), key=lambda order: order.time_h)
    return Draft(
        title=drill.brief.title[:80],
        briefing=re.sub(r"(?<=.)\n(?=.)", " ", drill.brief.briefing)[:10_000],
        faults=drill.setup.scenario.faults,
        surprises=tuple(
            {"time_h": max(order.time_h, 0.0), **order.command.model_dump(exclude_none=True)}
            for order in orders
        ),
    )


def save_draft(draft: Draft, attempt: Attempt, records: Path, overwrite: bool) -> Path:
    """Under its title, among the records. The file that the drill came from is left as it is."""
    drill, source = attempt.stage.drill, attempt.session.drill
    stem = re.sub(r"[\W_]+", "-", draft.title.lower()).strip("-")[:60] or "drill"
    path = (records / _FOLDER / f"{stem}.toml").resolve()
    if path.exists() and not overwrite and str(path) != source:
        raise InputError(f"a drill is already saved as {path.name}; give this one another title")
    path.parent.mkdir(exist_ok=True)
    write_edited_drill(
        path,
        source,
        drill,
        title=draft.title,
        briefing=draft.briefing,
        faults=checked_faults(drill.case, draft.faults),
        surprises=draft.surprises,
    )
    return path


def saved_drills(records: Path) -> dict[str, Briefing]:
    """By full path."""
    drills = {}
    for path in sorted((records / _FOLDER).glob("[!.]*.toml")):
        try:
            drills[str(path.resolve())] = read_briefing(path)
        except InputError as error:
            logging.getLogger(__name__).warning("%s is left out of the list: %s", path.name, error)
    return drills
