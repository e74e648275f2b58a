"""Sensible values for all that a case needs beyond its networks."""

from collections.abc import Iterator
from dataclasses import replace

from adapters.roads.derive import DERIVED_ROADS, roads_along_lines
from scenarios import Case
from scenarios.case import Horizon, Profile
from scenarios.damage.sampling import default_storm, expected_line_faults
from scenarios.network.grid import Grid
from scenarios.remarks import STORM, Remark, on_import
from scenarios.resources.crews import Crew, Depot
from scenarios.resources.sources import StorageUnit
from scenarios.storm.track import MS_PER_MPH, Fragility, Storm
from twin.cases.builder.networks import Networks

UNITS = 3
BUSES_FOR_EACH_CREW = 150
MOST_CREWS = 4
CABLE_FLOODS_PER_KM = 0.03

_DEPOT = "depot"


def completed_case(name: str, networks: Networks) -> Case:
    """A case that runs, and that lists each value that was assumed for it."""
    grid = networks.grid
    substation = grid.bus[grid.source_buses[0]]
    depot = Depot(name=_DEPOT, x_km=substation.x_km, y_km=substation.y_km)
    crews, unit = _crews(networks), _unit(grid)
    fragility = _fragility(grid)
    latitude = networks.origin.latitude if networks.origin else Storm.latitude
    storm = default_storm(grid, fragility, latitude=latitude)
    level = (1.0,) * Horizon.steps
    case = Case(
        name=name,
        grid=grid,
        gas=networks.gas,
        generators=networks.generators,
        roads=roads_along_lines(grid, [depot]),
        depots=(depot,),
        crews=crews,
        units=tuple(replace(unit, name=f"mes-{n + 1}") for n in range(UNITS)),
        profile=Profile(electric=level, gas=level),
        storm=storm,
        fragility=fragility,
        origin=networks.origin,
        notes=on_import(networks.notes),
    )
    return replace(case, assumed=tuple(dict.fromkeys((*networks.assumed, *_sentences(case)))))


def _crews(networks: Networks) -> tuple[Crew, ...]:
    count = min(1 + len(networks.grid.buses) // BUSES_FOR_EACH_CREW, MOST_CREWS)
    line_crews = [Crew(name=f"crew-{n + 1}", depot=_DEPOT) for n in range(count)]
    gas_crews = [Crew(name="gas-crew-1", depot=_DEPOT, skill="gas")] if networks.gas.nodes else []
    return (*line_crews, *gas_crews)


def _unit(grid: Grid) -> StorageUnit:
    """The usual truck, or a smaller one for a network that it would swamp."""
    load_kw = sum(bus.p_kw for bus in grid.buses)
    p_kw = min(StorageUnit.max_p_kw, max(float(f"{load_kw / 5:.1g}"), 10.0))
    return StorageUnit(
        name="mes",
        depot=_DEPOT,
        max_p_kw=p_kw,
        max_q_kvar=round(0.3 * p_kw, 1),
        energy_kwh=2 * p_kw,
    )


def _fragility(grid: Grid) -> Fragility:
    """Wind spares cables, so where they are the most, the storm floods them."""
    kinds = [line.kind for line in grid.lines]
    floods = kinds.count("cable") > kinds.count("line")
    return Fragility(cable_floods_per_km=CABLE_FLOODS_PER_KM if floods else 0.0)


def _sentences(case: Case) -> Iterator[str]:
    assert case.storm
    rules, horizon, fragility = case.rules, case.horizon, case.fragility
    mph = case.storm.track[0].max_wind_ms / MS_PER_MPH
    floods = ", and cables flood" if fragility.cable_floods_per_km else ""
    unit_kw, spacing_m = case.units[0].max_p_kw, fragility.pole_spacing_m
    yield Remark(f"The depot is at the substation, bus {case.grid.source_buses[0]}.", "depots")
    yield Remark("The crews, which work round the clock.", "crews")
    yield Remark(f"The storage fleet: units of {unit_kw:g} kW for two hours.", "units")
    yield Remark(f"A repair takes {rules.repair_h:g} h, and all damage is known at once.", "rules")
    yield Remark(
        f"The horizon is {horizon.end_h:g} h, in steps of {horizon.step_h:g} h.", "horizon"
    )
    yield "Demand stays at its nominal value in every step; profile.csv can shape it."
    yield DERIVED_ROADS
    faults = expected_line_faults(case.storm, case.grid, fragility)
    yield Remark(
        f"The storm is a made-up one of {mph:.0f} mph, which breaks {faults:.1f} lines on average.",
        STORM,
    )
    yield Remark(f"Overhead lines have a pole every {spacing_m:g} m{floods}.", "fragility")
    if not any(bus.critical for bus in case.grid.buses):
        yield "No load is critical; a weight above 1 in buses.csv makes one so."
    if case.gas.nodes:
        yield Remark(f"Each m³ of gas unserved weighs as {case.gas.weight:g} MWh.", "gas.weight")
