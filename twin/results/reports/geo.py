"""A run's results by element, for a GIS."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import isnan
from pathlib import Path

import numpy as np

from adapters.files.geojson import write_geojson
from scenarios.case import GAS_PREFIX
from twin.results.history import Spell, spells
from twin.results.record import RunRecord
from twin.results.reports.activity import Point, course, crew_trips, failures, truck_trips
from twin.results.reports.tables import Row, tidy
from twin.results.reports.territory import bus_outcomes


def write_results_geojson(path: Path, result: RunRecord) -> None:
    case, grid = result.case, result.case.grid
    event = spells(result.events)
    history = [spell for spell in event if not spell.in_storm]
    damage = {
        f.fault: {"failed_h": f.failed_h, "repaired_h": f.repaired_h, "crew": f.crew}
        for f in failures(result)
    }
    peak_kw, loading_pct = np.full((2, len(grid.lines)), np.nan)
    for spell in history:
        np.fmax(peak_kw, np.abs(grid.by_line(spell.state.line_p_kw)), out=peak_kw)
        np.fmax(loading_pct, grid.by_line(spell.state.loading_pct), out=loading_pct)
    lines = {
        name: {
            "max_p_kw": _cell(peak_kw[row]),
            "max_loading_pct": _cell(loading_pct[row]),
            **damage.get(name, {}),
        }
        for name, row in grid.line_row.items()
    }
    write_geojson(
        path,
        case,
        buses=_buses(result, event, history),
        lines=lines,
        gas_nodes=_gas_nodes(result, event, history),
        gas_links={name: damage.get(GAS_PREFIX + name, {}) for name in case.gas.link},
        routes=_routes(result),
    )


def _buses(result: RunRecord, event: Sequence[Spell], history: Sequence[Spell]) -> dict[str, Row]:
    grid, staged = result.case.grid, result.staged
    whole, after_0 = bus_outcomes(grid, event), bus_outcomes(grid, history)
    breaches = Counter(v.element for v in result.violations if v.kind.endswith("voltage"))
    return {
        bus: {
            "first_dark_h": _cell(whole.first_dark_h[row]),
            "restored_h": None if whole.still_dark[row] else _cell(whole.last_dark_h[row]),
            "still_dark": bool(whole.still_dark[row]),
            "event_dark_h": _cell(whole.dark_h[row]),
            "dark_h": _cell(after_0.dark_h[row]),
            "event_not_served_kwh": _cell(whole.not_served_kwh[row]),
            "not_served_kwh": _cell(after_0.not_served_kwh[row]),
            "min_voltage_pu": _cell(whole.min_voltage_pu[row]),
            "voltage_violations": breaches[bus],
            "staged": bus in staged,
        }
        for bus, row in grid.bus_row.items()
    }


def _cell(value: float) -> float | None:
    return None if isnan(value) else tidy(float(value))


def _gas_nodes(
    result: RunRecord, event: Sequence[Spell], history: Sequence[Spell]
) -> dict[str, Row]:
    lowest_bar = _lowest(spell.state.pressure_bar for spell in history)
    event_m3, lost_m3 = (_totals(part, lambda s: s.state.unserved_m3h) for part in (event, history))
    return {
        node: {
            "event_not_served_m3": tidy(event_m3[node]),
            "not_served_m3": tidy(lost_m3[node]),
            "min_pressure_bar": tidy(lowest_bar.get(node)),
        }
        for node in result.case.gas.node
    }


def _routes(result: RunRecord) -> Iterator[tuple[Row, list[Point]]]:
    for kind, fleet in (("crew", crew_trips(result)), ("truck", truck_trips(result))):
        for trip in (trip for trips in fleet.values() for trip in trips):
            facts = {"name": trip.vehicle, "kind": kind, "to": trip.goal}
            times = {"depart_h": trip.depart_h, "arrive_h": trip.arrive_h}
            legs = [course(result.case, leg) for leg in trip.legs]
            yield facts | times, [p for i, leg in enumerate(legs) for p in (leg[1:] if i else leg)]


def _lowest(readings: Iterable[Mapping[str, float]]) -> dict[str, float]:
    lowest: dict[str, float] = {}
    for values in readings:
        for name, value in values.items():
            lowest[name] = min(value, lowest.get(name, value))
    return lowest


def _totals(
    history: Sequence[Spell], rates: Callable[[Spell], Mapping[str, float]]
) -> defaultdict[str, float]:
    totals: defaultdict[str, float] = defaultdict(float)
    for spell in history:
        for name, rate in rates(spell).items():
            totals[name] += rate * spell.hours
    return totals
