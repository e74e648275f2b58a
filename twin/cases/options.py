"""A case as the options of a command change it."""

from dataclasses import replace
from functools import lru_cache
from itertools import count, islice
from pathlib import Path

from adapters.case_folder import load_case
from scenarios import Case, InputError
from scenarios.network.gas import FLUIDS, GasDetails, GasNetwork
from scenarios.resources.crews import Crew, Shift
from scenarios.resources.sources import StorageUnit

MAX_FLEET = 1000
_LATEST_H = 1000

_SET_ASIDE = (
    "These rules of the case are set aside here, since a plan file cannot state them: {}. "
    "`run` and `drill` follow them."
)
_TOO_SOON = " Here every switch acts at once, so expect later times and a greater loss from those."


def open_case(
    case: str | Path | Case,
    *,
    roads: str | Path | None = None,
    at: str | tuple[float, float] | None = None,
    storm: str | Path | None = None,
    storm_name: str | None = None,
    storage: int | None = None,
    crews: int | None = None,
    late_h: float | None = None,
) -> Case:
    """Load a built-in case or a folder, and apply the options. `Case.notes` says what was done.

    The `crews` beyond the case's own arrive `late_h` after time 0, as mutual aid does.
    """
    if not isinstance(case, Case):
        case = load_case(case)
    if storm_name is not None and storm is None:
        raise InputError("--storm-name chooses a storm from a file; give the file with --storm")
    if at is not None or roads is not None or storm is not None:
        case = _on_the_map(case, at, roads, storm, storm_name)
    if storage is not None:
        case = with_storage(case, storage)
    if late_h is not None and (crews or 0) <= (own := count_line_crews(case)):
        raise InputError(
            f"--late-h delays the crews that --crews adds; give --crews above the case's {own}"
        )
    if crews is not None:
        case = with_line_crews(case, crews, late_h or 0.0)
    return with_gas_details(case)


def with_gas_details(case: Case) -> Case:
    """The case with all that the optimiser must know of its gas network to agree with physics."""
    gas = case.gas
    is_plain = not gas.nodes or (gas.native_json is None and gas.fluid in FLUIDS)
    details = None if is_plain else _gas_details(gas)
    return case if details is gas.details else replace(case, gas=replace(gas, details=details))


@lru_cache(maxsize=4)
def _gas_details(gas: GasNetwork) -> GasDetails:
    from adapters.gas.details import read_details  # pandapipes is slow to import

    return read_details(gas)


def _on_the_map(
    case: Case,
    at: str | tuple[float, float] | None,
    roads: str | Path | None,
    storm: str | Path | None,
    storm_name: str | None,
) -> Case:
    # Most runs need no projections or map readers, which are slow to import.
    from adapters.files.storm_tracks import read_track
    from adapters.geography import parse_position
    from adapters.roads.overlay import lay_over_roads
    from twin.cases.storm import placed_at, with_track

    track = None if storm is None else read_track(storm, storm_name)  # fail before any download
    if at is not None:
        case = placed_at(case, parse_position(at if isinstance(at, str) else f"{at[0]},{at[1]}"))
    if roads is not None:
        case = lay_over_roads(case, roads)
    return with_track(case, track) if track else case


def with_storage(case: Case, wanted: int) -> Case:
    """The case with this many units. New ones are copies of the first."""
    _check_count("storage units", wanted)
    model = case.units[0] if case.units else StorageUnit(name="mes-1", depot=case.depots[0].name)
    units = case.units[:wanted]
    added = [replace(model, name=name) for name in _new_names("mes", case, len(units), wanted)]
    return replace(case, units=(*units, *added))


def count_line_crews(case: Case) -> int:
    return sum(crew.skill == "line" for crew in case.crews)


def with_line_crews(case: Case, wanted: int, late_h: float = 0.0) -> Case:
    """The case with this many line crews. New ones copy the first, and go round the depots.

    They start no sooner than `late_h`.
    """
    _check_count("crews", wanted)
    if not 0 <= late_h <= _LATEST_H:
        raise InputError(f"crews can be from 0 to {_LATEST_H:,} h late, not {late_h:g}")
    line_crews = [crew for crew in case.crews if crew.skill == "line"]
    model = line_crews[0] if line_crews else Crew(name="crew-1", depot=case.depots[0].name)
    if late_h:
        shift = model.shift or Shift(rest_h=0.0)
        model = replace(model, shift=replace(shift, start_h=max(shift.start_h, late_h)))
    kept = [crew for crew in case.crews if crew not in line_crews[wanted:]]
    names = _new_names("crew", case, len(line_crews), wanted)
    added = [
        replace(model, name=name, depot=case.depots[number % len(case.depots)].name)
        for number, name in enumerate(names, start=len(line_crews))
    ]
    return replace(case, crews=(*kept, *added))


def as_plans_see_it(case: Case) -> Case:
    """Without the control room's practices, of which a plan file can say nothing."""
    if not case.rules.practices:
        return case
    rules = replace(
        case.rules, protection=None, manual_switching=None, clearances=False, trouble_calls=None
    )
    note = _SET_ASIDE.format(", ".join(case.rules.practices))
    note += _TOO_SOON * bool(case.rules.manual_switching)
    return replace(case, rules=rules, notes=(*case.notes, note))


def with_damage_known(case: Case) -> Case:
    case = as_plans_see_it(case)
    if not case.rules.inspection:
        return case
    return replace(case, rules=replace(case.rules, inspection=False))


def _new_names(stem: str, case: Case, present: int, wanted: int) -> list[str]:
    names = (f"{stem}-{number}" for number in count(present + 1))
    free = (name for name in names if name not in case.crew and name not in case.unit)
    return list(islice(free, max(wanted - present, 0)))


def _check_count(what: str, wanted: int) -> None:
    if not 0 <= wanted <= MAX_FLEET:
        raise InputError(f"the number of {what} must be from 0 to {MAX_FLEET}, not {wanted}")
