"""Drill files, and scripts of timed commands."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

import scenarios
from adapters.case_folder import case_problems, load_case
from adapters.case_folder.reader import Reader
from adapters.case_folder.save import files_to_replace
from adapters.files.damage_file import find_road, noting, scenario_from
from adapters.files.devices import Devices, fitted
from adapters.results_folder import write_text
from adapters.tables import Place, checked, read_text, read_toml, toml_place
from adapters.wire import Request
from scenarios import Case, InputError, Scenario, Strategy
from scenarios.damage.faults import Fault, RoadClosure
from scenarios.damage.sampling import draw_closures, draw_damage
from scenarios.drill import SURPRISE, Briefing, Drill, GuideStep, Objective
from scenarios.errors import FileProblems, Problem, unknown
from scenarios.messages.commands import (
    CloseRoad,
    Command,
    CutLink,
    Incident,
    InjectFault,
    Order,
    WriteOrder,
    parse_incident,
)
from scenarios.setup import Setup
from scenarios.situation import checked_staging
from scenarios.values import Name, value

BUILT_IN = Path(scenarios.__file__).parent / "drills"
MAX_SCRIPT_MB = 10
_SETTINGS = ("horizon", "rules", "storm", "fragility")
_LISTS = ("depots", "crews", "units", "generators")

Drawn = tuple[tuple[Fault, ...], tuple[RoadClosure, ...]]


@value
class _File(Briefing):
    case: Name
    before_storm: bool = False
    staged: tuple[Name, ...] = ()
    strategy: Strategy = Strategy.UNIFIED
    seed: Annotated[int, Field(ge=0)] = 0
    forecasts: Annotated[int, Field(ge=1, le=1000)] = 8
    damage: dict[str, Any] | None = None
    surprises: tuple[dict[str, Any], ...] = ()
    horizon: dict[str, Any] | None = None
    rules: dict[str, Any] | None = None
    storm: dict[str, Any] | None = None
    fragility: dict[str, Any] | None = None
    devices: Devices = Devices()
    depots: list[Any] | None = None
    crews: list[Any] | None = None
    units: list[Any] | None = None
    generators: list[Any] | None = None


def built_in_drills() -> dict[str, Briefing]:
    """By name, easiest first."""
    briefs = {path.stem: read_briefing(path) for path in sorted(BUILT_IN.glob("*.toml"))}
    return dict(sorted(briefs.items(), key=lambda item: item[1].level))


def read_briefing(path: Path) -> Briefing:
    return _briefing(_read(path))


def _draw(case: Case, seed: int) -> Drawn:
    return draw_damage(case, seed), draw_closures(case, seed)


def load_drill(name_or_file: str | Path, *, draw: Callable[[Case, int], Drawn] = _draw) -> Drill:
    """The drill in a file, or else a built-in one. `draw` gives the damage, if it lists none."""
    path = find_drill(name_or_file)
    file, top = _read(path), toml_place(path)
    problems: list[Problem] = []
    with noting(problems, top, "case"):
        beside = path.parent / file.case
        case = load_case(beside if beside.is_dir() else file.case)
    _raise(problems)
    case = _changed(case, file, top)
    with noting(problems, top, "staged"):
        if file.staged and file.before_storm:
            raise InputError("with before_storm, it is the trainee who stages the units")
        staged = checked_staging(case, file.staged, file.strategy)
    objectives = tuple(_objectives(file, case, top, problems))
    guide = tuple(_guide(file, case, top, problems))
    surprises = sorted(_surprises(file, case, top, problems), key=lambda order: order.time_h)
    try:
        scenario = _damage(file, case, top.under("damage"), draw)
    except InputError as error:
        problems += getattr(error, "problems", [top.problem(str(error), "damage")])
    _raise(problems)
    return Drill(
        name=path.stem,
        brief=replace(_briefing(file), objectives=objectives, guide=guide),
        case=case,
        setup=Setup(
            scenario=scenario,
            strategy=file.strategy,
            staged=dict(zip(case.unit, staged, strict=False)),
            through_storm=file.before_storm,
            seed=file.seed,
            excuses_full_battery=True,
        ),
        surprises=tuple(surprises),
        forecasts=file.forecasts,
    )


def written_digest(path: Path) -> str:
    """It changes when a drill file is edited, wording apart, or the case folder that it names."""
    written = read_toml(path)
    wording = {"forecasts", *(field.name for field in fields(Briefing))}
    substance = {key: given for key, given in written.items() if key not in wording}
    digest = sha256(json.dumps(substance, sort_keys=True, default=str).encode())
    if (beside := path.parent / str(written.get("case"))).is_dir():
        for file in files_to_replace(beside, overwrite=True):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def read_script(path: str | Path, case: Case) -> list[Order]:
    try:
        entries = json.loads(read_text(path, MAX_SCRIPT_MB))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from None
    return script_from(entries, case, str(path))


def script_from(entries: Any, case: Case, file: str = "the script") -> list[Order]:
    """A list of `{time_h, op, ...}` as orders in order of time. The wire's `id` is ignored."""
    if not isinstance(entries, list | tuple):
        raise InputError(f'{file}: should be a list such as [{{"time_h": 0, "op": "close", ...}}]')
    orders, problems = [], []
    for number, entry in enumerate(entries, start=1):
        try:
            time_h, rest = _timed(entry)
            by = str(rest.pop("client", "script"))
            rest.pop("id", None)
            orders.append(Order(time_h=time_h, by=by, command=checked_command(rest, case)))
        except InputError as error:
            problems.append(Problem(str(error), file, field=f"command {number}"))
    _raise(problems)
    return sorted(orders, key=lambda order: order.time_h)


def write_script(path: Path, orders: Iterable[Order]) -> None:
    lines = []
    for order in orders:
        has_steps = isinstance(order.command, WriteOrder)  # each of which needs its op
        given = order.command.model_dump(mode="json", exclude_defaults=not has_steps)
        lines.append("\n  " + json.dumps({"time_h": order.time_h, "op": order.command.op, **given}))
    write_text(path, f"[{','.join(lines)}\n]\n")


def checked_command(data: Any, case: Case) -> Command:
    """A command, read as the wire reads it."""
    if not isinstance(data, dict):
        raise InputError("a command should be an object with an op")
    command = Request(id=0, client=None, connection=b"", body=data).op(case)
    if not isinstance(command, Command):
        raise InputError(f"'{command.op}' is not a command to the network or its crews")
    return command


def checked_incident(data: Any, case: Case) -> Incident:
    """An incident, with its target under the name that the case gives it."""
    incident = parse_incident(data)
    if isinstance(incident, InjectFault):
        return incident.model_copy(update={"fault": case.find_fault(incident.fault)})
    if isinstance(incident, CloseRoad):
        return incident.model_copy(update={"road": find_road(incident.road, case)})
    if isinstance(incident, CutLink):
        return incident.model_copy(update={"bus": case.grid.find_bus(incident.bus).name})
    if incident.pump not in case.gas.pump:
        raise unknown("pump", incident.pump, case.gas.pump)
    return incident


def find_drill(name_or_file: str | Path) -> Path:
    path = Path(name_or_file)
    if path.is_file() or path.suffix == ".toml":
        return path
    if (name := str(name_or_file).lower()) in (names := built_in_drills()):
        return BUILT_IN / f"{name}.toml"
    raise InputError(f"unknown drill '{name_or_file}': no such file, nor any of {', '.join(names)}")


def _read(path: Path) -> _File:
    problems: list[Problem] = []
    file = checked(_File, read_toml(path), toml_place(path), problems)
    _raise(problems)
    assert file
    return file


def _briefing(file: _File) -> Briefing:
    return Briefing(**{field.name: getattr(file, field.name) for field in fields(Briefing)})


def _changed(case: Case, file: _File, top: Place) -> Case:
    """The case with the drill's settings laid over its own, and the drill's lists for its own."""
    reader = Reader(None)
    changes: dict[str, Any] = {}
    # A person at the desk may switch at once, so the optimiser that they are scored against may.
    case = replace(case, horizon=replace(case.horizon, switching_delay_h=0.0))
    for name in _SETTINGS:
        if (given := getattr(file, name)) is not None:
            own = getattr(case, name)
            merged = (vars(own) if own else {}) | given
            changes[name] = checked(
                Case.__annotations__[name], merged, top.under(name), reader.problems
            )
    for name in _LISTS:
        if (given := getattr(file, name)) is None:
            reader.parts[name] = list(getattr(case, name))
        else:
            reader.add_entries(name, given, top.under(name))
        changes[name] = tuple(reader.parts[name])
    if not changes["depots"]:
        reader.problems.append(top.problem("at least one is needed", "depots"))
    _raise(reader.problems)
    case = replace(case, **changes)
    with noting(reader.problems, top, "devices"):
        case = fitted(case, file.devices)
    _raise(reader.problems)
    _raise([top.problem(problem.message) for problem in case_problems(case)])
    return case


def _damage(file: _File, case: Case, place: Place, draw: Callable[[Case, int], Drawn]) -> Scenario:
    """With no list of faults, the storm and the seed decide."""
    given = file.damage or {}
    scenario = scenario_from(given, case, place)
    if "faults" in given:
        return scenario
    if case.storm is None:
        raise InputError("list the faults, since there is no storm to draw them from")
    faults, closures = draw(case, file.seed)
    return replace(scenario, faults=faults, closures=(*closures, *scenario.closures))


def _surprises(file: _File, case: Case, top: Place, problems: list[Problem]) -> Iterator[Order]:
    for index, entry in enumerate(file.surprises):
        with noting(problems, top.under("surprises", index), None):
            time_h, rest = _timed(entry)
            if not 0 <= time_h < case.horizon.end_h:
                raise InputError(f"time_h should lie in the drill, 0 to {case.horizon.end_h:g} h")
            yield Order(time_h=time_h, by=SURPRISE, command=checked_incident(rest, case))


def _objectives(
    file: _File, case: Case, top: Place, problems: list[Problem]
) -> Iterator[Objective]:
    for index, objective in enumerate(file.objectives):
        with noting(problems, top.under("objectives", index), "live"):
            live = tuple(case.grid.find_bus(bus).name for bus in objective.live)
            yield objective.model_copy(update={"live": live})


def _guide(file: _File, case: Case, top: Place, problems: list[Problem]) -> Iterator[GuideStep]:
    for index, step in enumerate(file.guide):
        with noting(problems, top.under("guide", index), "line"):
            line = step.line and case.grid.find_line(step.line).name
            yield step.model_copy(update={"line": line})


def _timed(entry: Any) -> tuple[float, dict[str, Any]]:
    if not isinstance(entry, dict):
        raise InputError("should be an object with time_h and op")
    rest = dict(entry)
    time_h = rest.pop("time_h", None)
    if type(time_h) not in (int, float) or not abs(time_h) < 1e6:
        raise InputError("time_h should be a number of hours from time 0")
    return time_h, rest


def _raise(problems: list[Problem]) -> None:
    if problems:
        raise FileProblems(problems)
