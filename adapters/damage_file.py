"""Lists of faults, lists of damage scenarios, and the file that sets the truth of one run."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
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
from scenarios import Case, DamageScenario, Fault, InputError, LinkOutage, RoadClosure, Scenario
from scenarios.case import GAS_PREFIX
from scenarios.errors import FileProblems, Problem, unknown

T = TypeVar("T")

_DAMAGE = Layout(
    {
        "line": "text",
        "from_bus": "text",
        "to_bus": "text",
        "time_h": "number",
        "repair_h": "number",
        "actual_repair_h": "number",
    },
    {
        **dict.fromkeys(("fault", "faults", "name", "element", "line_name"), "line"),
        **dict.fromkeys(("failure_h", "fail_h", "fail_time_h", "failure_time_h"), "time_h"),
        **dict.fromkeys(("failed_h", "failed_at_h", "time_of_failure_h"), "time_h"),
        **dict.fromkeys(("repair_time_h", "repair_hours"), "repair_h"),
        "repair_min": ("repair_h", 1 / 60),
        "from": "from_bus",
        "to": "to_bus",
    },
)
_SCENARIOS = Layout({"faults": "text", "probability": "number"}, {"prob": "probability"})


def read_damage(path: str | Path, case: Case) -> tuple[Fault, ...]:
    """A CSV or Excel table with a row for each fault."""
    table = read_table(path, _DAMAGE, sheet="damage")
    problems = list(table.problems)
    if not (table.has("line") or (table.has("from_bus") and table.has("to_bus"))):
        message = "needs a column called line, or the two columns from_bus and to_bus"
        raise FileProblems([*problems, table.header.problem(message)])
    faults: list[tuple[Fault, Place]] = []
    for row in table.rows:
        name = None
        with noting(problems, row.place, "line" if "line" in row.cells else None):
            name = _fault_of(row, case)
        times = {key: cell for key, cell in row.cells.items() if key.endswith("_h")}
        if (fault := checked(Fault, times | {"name": name or "?"}, row.place, problems)) and name:
            faults.append((fault, row.place))
    _raise([*problems, *_repeats(faults)])
    return tuple(fault for fault, _ in faults)


def write_damage(path: Path, faults: Iterable[Fault]) -> None:
    rows = (asdict(fault) | {"line": as_cell(fault.name)} for fault in faults)
    write_csv(path, rows, ("line", "time_h", "repair_h", "actual_repair_h"))


def read_scenarios(path: str | Path, case: Case) -> tuple[DamageScenario, ...]:
    """A table with a row for each outcome. The probabilities are scaled to add up to 1."""
    table = read_table(path, _SCENARIOS, sheet="scenarios")
    problems = list(table.problems)
    if not table.has("faults"):
        raise FileProblems([*problems, table.header.problem("this column is missing", "faults")])
    weighted = any("probability" in row.cells for row in table.rows)
    outcomes = []
    for row in table.rows:
        faults = []
        for typed in _listed(row.cells.get("faults", ""), case):
            with noting(problems, row.place, "faults"):
                faults.append(_find_fault(typed, case))
        given = row.cells if weighted and not row.unreadable else {"probability": 1.0}
        data = given | {"faults": tuple(dict.fromkeys(faults))}
        if outcome := checked(DamageScenario, data, row.place, problems):
            outcomes.append(outcome)
    _raise(problems)
    total = sum(outcome.probability for outcome in outcomes)
    if not total:
        raise InputError(f"{path}: no scenario" + " has a probability above 0" * weighted)
    return tuple(replace(one, probability=one.probability / total) for one in outcomes)


def read_scenario(path: str | Path, case: Case) -> Scenario:
    """A TOML file with the faults, closed roads, lost links and factors of one run."""
    return scenario_from(read_toml(path), case, toml_place(path))


def scenario_from(data: Mapping[str, Any], case: Case, place: Place | None = None) -> Scenario:
    """The same from a table that is parsed already, and that stands at `place` in its file."""
    place = place or Place()
    problems: list[Problem] = []
    rest = dict(data)

    def items(key: str, kind: type[T], field: str, find: Callable[[str], str]) -> list[Any]:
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

    faults = items("faults", Fault, "name", lambda name: _find_fault(name, case))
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


def _fault_of(row: Row, case: Case) -> str:
    name, start, end = (row.cells.get(column) for column in ("line", "from_bus", "to_bus"))
    if name is None:
        if start is None or end is None:
            raise InputError("give a line's name, or both of its buses")
        return _find_fault(f"{start}-{end}", case)
    fault = _find_fault(name, case)
    line = case.grid.line.get(fault)
    if line and not {start, end} <= {line.from_bus, line.to_bus, None}:
        ends = f"{line.from_bus} and {line.to_bus}"
        raise InputError(f"line {fault} joins buses {ends}, not {start} and {end}")
    return fault


def _listed(cell: str, case: Case) -> Iterator[str]:
    """The names in a cell. Spaces part them too, unless the whole is one name."""
    for piece in re.split(r"[,;|\n]", cell):
        if (piece := piece.strip()).lower() in ("", "none", "-"):
            continue
        words = re.sub(r"\s*([-–:])\s*", r"\1", piece).split()
        if len(words) > 1:
            with suppress(InputError):
                words = [_find_fault(piece, case)]
        yield from words


def _find_fault(typed: str, case: Case) -> str:
    """As `Case.find_fault`, but in any letter case, or turned into a date by a spreadsheet."""
    try:
        return case.find_fault(typed)
    except InputError as error:
        refusal = error
    names = [*case.grid.line, *(GAS_PREFIX + link for link in case.gas.link)]
    meant = {name for name in names if name.casefold() == typed.casefold()}
    for reading in undo_date(typed):
        with suppress(InputError):
            meant.add(case.find_fault(reading))
    if len(meant) == 1:
        return meant.pop()
    if undo_date(typed):
        choice = f", and could be {' or '.join(sorted(meant))}" if meant else " and names no line"
        raise InputError(
            f"'{typed}' is a date{choice}; format the column as text, and type it again"
        )
    raise refusal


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
        problems.append(place.problem(str(error), *filter(None, [field])))


def _raise(problems: list[Problem]) -> None:
    if problems:
        raise FileProblems(sorted(problems, key=lambda problem: problem.row or 0))
