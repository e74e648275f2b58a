"""A run's results by element, for a GIS."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import fsum
from pathlib import Path

from adapters.files.geojson import write_geojson
from scenarios.case import GAS_PREFIX
from twin.results.history import Spell, spells
from twin.results.record import RunRecord
from twin.results.reports.activity import Point, course, crew_trips, failures, truck_trips
from twin.results.reports.tables import Row, tidy


def write_results_geojson(path: Path, result: RunRecord) -> None:
    case = result.case
    event = spells(result.events)
    history = [spell for spell in event if not spell.in_storm]
    damage = {
        f.fault: {"failed_h": f.failed_h, "repaired_h": f.repaired_h, "crew": f.crew}
        for f in failures(result)
    }
    peak_kw = _extremes(max, ({n: abs(kw) for n, kw in s.state.line_p_kw.items()} for s in history))
    loading_pct = _extremes(max, (spell.state.loading_pct for spell in history))
    lines = {
        name: {
            "max_p_kw": tidy(peak_kw.get(name)),
            "max_loading_pct": tidy(loading_pct.get(name)),
            **damage.get(name, {}),
        }
        for name in case.grid.line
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
    lowest_pu = _extremes(min, (spell.state.voltage_pu for spell in history))
    event_kwh, lost_kwh = (
        _totals(part, lambda s: s.state.unserved_kw) for part in (event, history)
    )
    breaches = Counter(v.element for v in result.violations if v.kind.endswith("voltage"))
    buses = {}
    for bus in result.case.grid.bus:
        dark = [spell for spell in event if bus not in spell.state.voltage_pu]
        still_dark = bool(dark) and dark[-1] is event[-1]
        buses[bus] = {
            "first_dark_h": dark[0].start_h if dark else None,
            "restored_h": dark[-1].end_h if dark and not still_dark else None,
            "still_dark": still_dark,
            "event_dark_h": tidy(fsum(spell.hours for spell in dark)),
            "dark_h": tidy(fsum(spell.hours for spell in dark if not spell.in_storm)),
            "event_not_served_kwh": tidy(event_kwh[bus]),
            "not_served_kwh": tidy(lost_kwh[bus]),
            "min_voltage_pu": tidy(lowest_pu.get(bus)),
            "voltage_violations": breaches[bus],
            "staged": bus in result.staged,
        }
    return buses


def _gas_nodes(
    result: RunRecord, event: Sequence[Spell], history: Sequence[Spell]
) -> dict[str, Row]:
    lowest_bar = _extremes(min, (spell.state.pressure_bar for spell in history))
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


def _extremes(
    pick: Callable[[float, float], float], readings: Iterable[Mapping[str, float]]
) -> dict[str, float]:
    extremes: dict[str, float] = {}
    for values in readings:
        for name, value in values.items():
            extremes[name] = pick(value, extremes.get(name, value))
    return extremes


def _totals(
    history: Sequence[Spell], rates: Callable[[Spell], Mapping[str, float]]
) -> defaultdict[str, float]:
    totals: defaultdict[str, float] = defaultdict(float)
    for spell in history:
        for name, rate in rates(spell).items():
            totals[name] += rate * spell.hours
    return totals
