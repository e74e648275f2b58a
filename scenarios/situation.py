"""What is known at one moment: all that a controller or the optimiser may see."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from typing import Literal

from scenarios.case import GAS_PREFIX, Case
from scenarios.damage.faults import Fault
from scenarios.errors import InputError
from scenarios.network.phases import takes_unit
from scenarios.network.roads import TravelTimes, bus_place, depot_place, gas_place
from scenarios.operating import Injection
from scenarios.resources.strategy import Strategy
from scenarios.values import value


@value
class Job:
    """Work for a crew. It starts at `place`, takes `work_h`, and ends at `end_place`."""

    name: str
    kind: Literal["line", "gas", "patrol"]
    element: str | None = None
    """The line, pipe or pump that is out until the job is done. A patrol has none."""
    place: str
    end_place: str
    work_h: float
    holds_dark: frozenset[str] = frozenset()
    """The buses that may not be energised until the job is done."""
    not_before_h: float = 0.0
    """When a road to it opens. The crew's drive there starts no earlier."""

    def suits(self, skill: str) -> bool:
        return skill == self.kind or (skill, self.kind) == ("line", "patrol")


@value
class CrewState:
    """The crew can set out from `place` at `free_h`."""

    name: str
    place: str
    free_h: float = 0.0
    job: str | None = None
    """The job that it is working on, and will finish at `free_h`. It leads the crew's route."""
    route: tuple[str, ...] = ()
    """The jobs that it was told to do next, which a new plan may change."""


@value
class UnitState:
    """The unit is usable on `bus` from `free_h`, or can set out from `place` then."""

    name: str
    place: str
    bus: str | None = None
    free_h: float = 0.0
    energy_kwh: float
    may_move: bool = True
    """Whether it may be sent now. Later moves need the case's `storage_moves_again`."""


@value
class Situation:
    """A plan for it starts at the first step at or after `time_h`."""

    time_h: float = 0.0
    jobs: tuple[Job, ...] = ()
    repaired: frozenset[str] = frozenset()
    """Mended lines. Like the jobs' lines once they are mended, they can be switched."""
    open_lines: frozenset[str]
    """Every line that is open now, broken ones included. It stays so until the switching delay."""
    locked: frozenset[str] = frozenset()
    """Switches that must stay as they are: out of contact, or set by an operator."""
    crews: tuple[CrewState, ...]
    units: tuple[UnitState, ...] = ()
    """The units that may be used."""
    generator_kw: Mapping[str, float] = field(default_factory=dict)
    """By bus, the output that each ramp starts from."""
    travel: TravelTimes
    load_factor: float = 1.0
    dark_since_h: Mapping[str, float] = field(default_factory=dict)
    """For cold-load pick-up. A dark bus that is not listed went dark at time 0."""
    cold_since_h: Mapping[str, float] = field(default_factory=dict)
    """When each bus that still draws cold load came back."""
    faults: tuple[str, ...] = ()
    """All of the damage known so far, mended or not; the plan records it."""
    staged: tuple[str, ...] = ()
    """Where units were staged; the plan records it."""
    held: tuple[Injection, ...] = ()
    """Units and generators at an operator's set-point, which a plan must work around."""
    closed_roads: Mapping[str, float] = field(default_factory=dict)
    """When each reopens; infinite for never. `travel` and the jobs allow for them already."""
    source_pu: tuple[tuple[str, float], ...] = ()
    """By bus, the substations that stand at another voltage than the case's."""


def repair_job(case: Case, fault: str, work_h: float | None = None) -> Job:
    work_h = case.usual_repair_h(fault) if work_h is None else work_h
    if fault.startswith(GAS_PREFIX):
        link = case.gas.link[fault.removeprefix(GAS_PREFIX)]
        place = gas_place(link.from_node)
        return Job(
            name=fault, kind="gas", element=link.name, place=place, end_place=place, work_h=work_h
        )
    line = case.grid.line[fault]
    return Job(
        name=fault,
        kind="line",
        element=fault,
        place=bus_place(line.from_bus),
        end_place=bus_place(line.from_bus),
        work_h=work_h,
        holds_dark=case.grid.fault_zone(line),
    )


def tripped_lines(case: Case, fault: str) -> set[str]:
    """What protection opens for a fault: its line, and the switches around its zone."""
    if fault.startswith(GAS_PREFIX):
        return set()
    grid = case.grid
    zone = grid.fault_zone(grid.line[fault])
    return {fault} | {
        line.name for bus in zone for line in grid.lines_at[bus] if line.other_end(bus) not in zone
    }


def checked_staging(case: Case, staged: Iterable[str | int], strategy: Strategy) -> tuple[str, ...]:
    buses = tuple(case.grid.find_bus(bus).name for bus in staged)
    if buses and not strategy.stages:
        raise InputError(f"the strategy '{strategy}' stages no storage, but buses were given")
    if len(buses) > len(case.units):
        raise InputError(f"{len(buses)} buses are staged, but the fleet is {len(case.units)} units")
    for bus in buses:
        if buses.count(bus) > 1:
            raise InputError(f"bus {bus} is staged twice; a bus takes one unit")
        if not takes_unit(site := case.grid.bus[bus]):
            raise InputError(f"units are three-phase, and bus {bus} has only phase {site.phases}")
    return buses


def after_storm(
    case: Case,
    travel: TravelTimes,
    faults: Iterable[Fault | str],
    staged: Sequence[str | int] = (),
    strategy: Strategy = Strategy.UNIFIED,
) -> Situation:
    """Time 0, with all of this damage known, and the first units on the staged buses."""
    given = (Fault(name=fault) if isinstance(fault, str) else fault for fault in faults)
    repair_h = {case.find_fault(fault.name): fault.repair_h for fault in given}
    buses = checked_staging(case, staged, strategy)
    units = [
        UnitState(
            name=unit.name,
            place=bus_place(bus),
            bus=bus,
            energy_kwh=unit.energy_kwh,
            may_move=strategy.moves_staged or case.rules.storage_moves_again,
        )
        for unit, bus in zip(case.units, buses, strict=False)
    ]
    if strategy.sends_from_depot:
        units += [
            UnitState(name=unit.name, place=depot_place(unit.depot), energy_kwh=unit.energy_kwh)
            for unit in case.units[len(buses) :]
        ]
    return Situation(
        jobs=tuple(repair_job(case, fault, hours) for fault, hours in repair_h.items()),
        open_lines=case.grid.ties.union(*(tripped_lines(case, fault) for fault in repair_h)),
        crews=tuple(CrewState(name=c.name, place=depot_place(c.depot)) for c in case.crews),
        units=tuple(units),
        travel=travel,
        faults=tuple(repair_h),
        staged=buses,
    )
