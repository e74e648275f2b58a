"""Lists of faults, lists of damage scenarios, and the file that sets the truth of one run."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from functools import cache
from itertools import zip_longest
from math import inf, isclose
from pathlib import Path
from typing import Any, TypeVar

from adapters.results_folder import write_csv
from adapters.tables import (
    Layout,
    Place,
    Row,
    as_cell,
    checked,
    read_table,
    read_toml,
    toml_place,
    undo_date,
)
from adapters.tables.lists import names_something, split_names
from adapters.tables.totals import adds_up
from scenarios import Case, DamageScenario, Fault, InputError, LinkOutage, RoadClosure, Scenario
from scenarios.case import GAS_PREFIX
from scenarios.errors import FileProblems, Problem, UnknownName, unknown

T = TypeVar("T")
Finder = Callable[[str], str]
"""Gives the proper name for one that was typed, or raises."""

_HINTED = 200
"""How many problems come with the nearest names, which are slow to find."""
_HOURS = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("min", "mins", "minutes"), 1 / 60),
    "days": 24.0,
}
_TIMES = {
    "time_h": ("time", "failure", "fail", "fail time", "failure time", "failed", "failed at",
               "time of failure"),
    "repair_h": ("repair", "repair time", "repair duration", "time to repair",
                 "estimated repair", "estimated repair time"),
    "actual_repair_h": ("actual repair", "actual repair time"),
}  # fmt: skip
_DAMAGE = Layout(
    {"line": "text", "from_bus": "text", "to_bus": "text", **dict.fromkeys(_TIMES, "number")},
    {
        **dict.fromkeys(("fault", "faults", "name", "element", "line_name"), "line"),
        **{
            f"{heading} {unit}": (column, hours)
            for column, headings in _TIMES.items()
            for heading in headings
            for unit, hours in _HOURS.items()
        },
        "from": "from_bus",
        "to": "to_bus",
    },
)
_SCENARIOS = Layout(
    {"faults": "text", "probability": "number", "repair_h": "text"}, {"prob": "probability"}
)
USUAL_HOURS = "usual"
"""Among a scenario's repair times, one that is left to the case."""
_LABELS = ("scenario", "name", "id")
"""Headings over the user's own names for the scenarios, which need no note."""


def read_damage(path: str | Path, case: Case, notes: list[str] | None = None) -> tuple[Fault, ...]:
    """A CSV or Excel table with a row for each fault. What is left out is added to `notes`."""
    find = _fault_finder(case)
    table = read_table(path, _DAMAGE, "damage", lambda cell: names_something(cell, find))
    problems = list(table.problems)
    if not (table.has("line") or (table.has("from_bus") and table.has("to_bus"))):
        message = "needs a column called line, or the two columns from_bus and to_bus"
        raise FileProblems([*problems, table.header.problem(message)])
    faults: list[tuple[Fault, Place]] = []
    for row in table.rows:
        name = None
        with noting(problems, row.place, "line" if "line" in row.cells else None):
            name = _fault_of(row, case, find)
        times = {key: cell for key, cell in row.cells.items() if key.endswith("_h")}
        if (fault := checked(Fault, times | {"name": name or "?"}, row.place, problems)) and name:
            faults.append((fault, row.place))
    _raise([*problems, *_repeats(faults)])
    if notes is not None:
        notes += table.notes()
    return tuple(fault for fault, _ in faults)


def write_damage(path: Path, faults: Iterable[Fault]) -> None:
    rows = (asdict(fault) | {"line": as_cell(fault.name)} for fault in faults)
    write_csv(path, rows, ("line", "time_h", "repair_h", "actual_repair_h"))


def read_scenarios(
    path: str | Path, case: Case, notes: list[str] | None = None
) -> tuple[DamageScenario, ...]:
    """A table with a row for each outcome. The probabilities are scaled to add up to 1."""
    find = _fault_finder(case)
    table = read_table(path, _SCENARIOS, "scenarios", lambda cell: _lists_faults(cell, find))
    problems = [*table.problems, *_unmarked_total(table.rows)]
    if not table.has("faults"):
        raise FileProblems([*problems, table.header.problem("this column is missing", "faults")])
    weighted = any("probability" in row.cells for row in table.rows)
    outcomes = []
    for row in table.rows:
        faults, typed_faults = [], list(_listed(row.cells.get("faults", ""), find))
        for typed in typed_faults:
            with noting(problems, row.place, "faults"):
                faults.append(find(typed))
        given = row.cells if weighted and not row.unreadable else {"probability": 1.0}
        hours: list[float | None] = []
        with noting(problems, row.place, "repair_h"):
            hours = _repair_hours(row.cells.get("repair_h", ""), len(typed_faults))
        by_fault = dict(zip_longest(faults, hours[: len(faults)]))
        repair_h = tuple(by_fault.values()) if any(hours) else ()
        data = given | {"faults": tuple(by_fault), "repair_h": repair_h}
        if outcome := checked(DamageScenario, data, row.place, problems):
            outcomes.append(outcome)
    _raise(problems)
    total = sum(outcome.probability for outcome in outcomes)
    if not total:
        raise InputError(f"{path}: no scenario" + " has a probability above 0" * weighted)
    if notes is not None:
        unused = [heading for heading in table.unused if heading.lower() not in _LABELS]
        notes += replace(table, unused=unused).notes()
    return tuple(replace(one, probability=one.probability / total) for one in outcomes)


def read_scenario(path: str | Path, case: Case) -> Scenario:
    """A TOML file with the faults, closed roads, lost links and factors of one run."""
    return scenario_from(read_toml(path), case, toml_place(path))


def scenario_from(data: Mapping[str, Any], case: Case, place: Place | None = None) -> Scenario:
    """The same from a table that is parsed already, and that stands at `place` in its file."""
    place = place or Place()
    problems: list[Problem] = []
    rest = dict(data)

    def items(key: str, kind: type[T], field: str, find: Finder) -> list[Any]:
        """The list under `key`, in which a bare name stands for a table with only that."""
        if not isinstance(rest.get(key), list):
            return []
        found = []
        for index, entry in enumerate(rest.pop(key)):
            at = place.under(key, index)
            entry = {field: entry} if isinstance(entry, str | int) else entry
            if isinstance(entry, dict) and field in entry:
                with noting(problems, at, field):
                    entry = entry | {field: find(str(entry[field]))}
            if item := checked(kind, entry, at, problems):
                found.append((item, at))
        return found

    faults = items("faults", Fault, "name", _fault_finder(case))
    closures = items("closures", RoadClosure, "road", lambda name: find_road(name, case))
    outages = items("link_outages", LinkOutage, "bus", lambda name: case.grid.find_bus(name).name)
    for spell, at in (*closures, *outages):
        if spell.until_h is not None and spell.until_h <= spell.from_h:
            problems.append(at.problem(f"should be after from_h, {spell.from_h:g}", "until_h"))
    scenario = checked(Scenario, rest, place, problems)
    _raise([*problems, *_repeats(faults)])
    assert scenario
    return replace(
        scenario,
        faults=tuple(fault for fault, _ in faults),
        closures=tuple(closure for closure, _ in closures),
        link_outages=tuple(outage for outage, _ in outages),
    )


def _fault_of(row: Row, case: Case, find: Finder) -> str:
    name, start, end = (row.cells.get(column) for column in ("line", "from_bus", "to_bus"))
    if name is None:
        if start is None or end is None:
            raise InputError("give a line's name, or both of its buses")
        return find(f"{start}-{end}")
    fault = find(name)
    line = case.grid.line.get(fault)
    if line and not {start, end} <= {line.from_bus, line.to_bus, None}:
        ends = f"{line.from_bus} and {line.to_bus}"
        raise InputError(f"line {fault} joins buses {ends}, not {start} and {end}")
    return fault


def _unmarked_total(rows: Sequence[Row]) -> Iterator[Problem]:
    """A last row with no faults, under probabilities that are complete without it."""
    if rows and adds_up([row.cells for row in rows]):
        total = rows[-1].cells["probability"]
        if any(isclose(total, whole, rel_tol=0.01) for whole in (1, 100)):
            message = "this looks like a row of totals; remove it, or write none as its faults"
            yield rows[-1].place.problem(message)


def _lists_faults(cell: str, find: Finder) -> bool:
    return any(names_something(typed, find) for typed in _listed(cell, find))


def _repair_hours(cell: str, faults: int) -> list[float | None]:
    """One for each fault, or one for them all. Spaces part them, since commas may be decimal."""
    words = [word.rstrip(",").lower() for word in cell.replace(";", " ").split()]
    if len(words) not in (0, 1, faults):
        raise InputError(f"has {len(words)} repair times for {faults} faults")
    if len(words) == 1 and faults > 1 and "," in words[0]:
        raise InputError(f"'{cell}' may be one time or several; part the times with spaces")
    try:
        hours = [None if word == USUAL_HOURS else float(word.replace(",", ".")) for word in words]
    except ValueError:
        raise InputError(f"'{cell}' is not a list of hours, such as 4 1.5 {USUAL_HOURS}") from None
    if not all(each is None or 0 < each < inf for each in hours):
        raise InputError(f"a repair takes more than 0 hours, unlike one in '{cell}'")
    return hours * faults if len(hours) == 1 else hours


def _listed(cell: str, find: Finder) -> Iterator[str]:
    """The names in a cell. Spaces part them too, unless the whole is one name."""
    for piece in split_names(cell, find, ",;|\n"):
        if piece.lower() in ("none", "-"):
            continue
        if names_something(piece, find):
            yield piece
        else:
            yield from split_names(re.sub(r"\s*([-–:])\s*", r"\1", piece), find, " \t")


def _fault_finder(case: Case) -> Finder:
    """As `Case.find_fault`, but in any letter case, or turned into a date by a spreadsheet."""
    spellings: dict[str, set[str]] = {}
    for name in (*case.grid.line, *(GAS_PREFIX + link for link in case.gas.link)):
        spellings.setdefault(name.casefold(), set()).add(name)

    @cache
    def find(typed: str) -> str:
        try:
            return case.find_fault(typed)
        except InputError as error:
            refusal = error
        meant = set(spellings.get(typed.casefold(), ()))
        for reading in undo_date(typed):
            with suppress(InputError):
                meant.add(case.find_fault(reading))
        if len(meant) == 1:
            return meant.pop()
        if undo_date(typed):
            lines = " or ".join(sorted(meant))
            choice = f", and could be {lines}" if meant else " and names no line"
            raise InputError(
                f"'{typed}' is a date{choice}; format the column as text, and type it again"
            )
        raise refusal

    return find


def find_road(typed: str, case: Case) -> str:
    if typed in case.roads.road:
        return typed
    between = [
        road.name
        for road in case.roads.roads
        if typed in (f"{road.from_node}-{road.to_node}", f"{road.to_node}-{road.from_node}")
    ]
    if len(between) > 1:
        raise InputError(f"'{typed}' could be any of the roads {', '.join(between)}")
    if not between:
        raise unknown("road", typed, case.roads.road)
    return between[0]


def _repeats(faults: Iterable[tuple[Fault, Place]]) -> Iterator[Problem]:
    seen = set()
    for fault, place in faults:
        if fault.name in seen:
            yield place.problem(f"{fault.name} is listed twice")
        seen.add(fault.name)


@contextmanager
def noting(problems: list[Problem], place: Place, field: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        is_late = len(problems) >= _HINTED
        message = error.plain if is_late and isinstance(error, UnknownName) else str(error)
        problems.append(place.problem(message, *filter(None, [field])))


def _raise(problems: list[Problem]) -> None:
    if problems:
        raise FileProblems(sorted(problems, key=lambda problem: problem.row or 0))
