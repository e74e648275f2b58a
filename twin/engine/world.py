"""The state of a run as the control room knows it: plain data, so a preview can copy it.

Hidden damage is not here. It lies among dark buses that the interlocks keep dark until they are
patrolled, so it can make no difference to the physics.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Literal

from scenarios import Case, Strategy
from scenarios.case import GAS_PREFIX
from scenarios.cold_load import OutageHistory
from scenarios.messages.commands import Close, Open, Step
from scenarios.messages.events import VehicleMoved
from scenarios.network.outages import outages
from scenarios.network.patrol import Span
from scenarios.operating import Injection
from scenarios.resources.sources import LocalSource
from scenarios.values import TIME_TOLERANCE_H

Equipment = tuple[Literal["line", "crew", "unit", "output", "gas"], str]


@dataclass
class Vehicle:
    name: str
    node: str
    """The road node that it is at, or is about to reach."""
    leg: VehicleMoved | None = None
    blocked: bool = False

    def at_node_h(self, now_h: float) -> float:
        return self.leg.until_h if self.leg else now_h


@dataclass
class CrewStatus(Vehicle):
    route: tuple[str, ...] = ()
    """The jobs that it has not begun."""
    depart_h: Mapping[str, float] = field(default_factory=dict)
    job: str | None = None
    repair_ends_h: float | None = None
    awaits_clearance: bool = False
    """It stands at the first fault of its route, and may not begin."""


@dataclass
class UnitStatus(Vehicle):
    bus: str | None = None
    """Where it is connected."""
    destination: str | None = None
    """Where it was last sent."""
    depart_h: float = 0.0
    connects_h: float | None = None
    staged_on: str | None = None
    has_moved: bool = False
    """It has completed a trip that began after the storm."""
    stored_kwh: float = 0.0
    stored_at_h: float = 0.0
    drain_kw: float = 0.0


@dataclass
class Switcher(Vehicle):
    """Someone who drives from one manual switch to the next."""


@dataclass(frozen=True)
class ManualOperation:
    command: Open | Close
    by: str
    planned: bool
    switcher: str
    due_h: float


@dataclass(frozen=True)
class WrittenOrder:
    steps: tuple[Step, ...]
    by: str
    planned: bool
    runs: bool
    """Each step follows the one before with no further word."""
    done: int = 0
    waits_for: str | None = None
    """The manual switch of the step that is under way."""
    problem: str | None = None


@dataclass(frozen=True)
class Lockout:
    """What is known of a fault from the device that it has left open."""

    time_h: float
    current_a: float | None = None
    indicators: tuple[str, ...] = ()

    def flagging(self, indicators: tuple[str, ...], current_a: float) -> "Lockout":
        """With one more fault of the same moment. A relay keeps the highest reading."""
        flagged = tuple(dict.fromkeys([*self.indicators, *indicators]))
        return replace(self, indicators=flagged, current_a=max(self.current_a or 0.0, current_a))


@dataclass
class World:
    case: Case
    strategy: Strategy
    patrols: Mapping[str, tuple[Span, ...]]
    time_h: float
    storm_arrives_h: float
    crews: dict[str, CrewStatus]
    units: dict[str, UnitStatus]
    open_lines: set[str]
    load_factor: float = 1.0
    excuses_full_battery: bool = False
    travel_factor: float = 1.0
    """As far as drivers have reported it."""
    faults: dict[str, float] = field(default_factory=dict)
    """Known and not yet repaired, with the estimate in hours."""
    repaired: list[str] = field(default_factory=list)
    purging: set[str] = field(default_factory=set)
    """The pipes and pumps that were mended in this step. They pass gas from the next one on."""
    unpatrolled: dict[str, frozenset[str]] = field(default_factory=dict)
    """By line, the buses that stay dark until a crew has seen it."""
    tripped_pumps: dict[str, float] = field(default_factory=dict)
    """This and the next two give the time at which each ends; infinite for never."""
    closed_roads: dict[str, float] = field(default_factory=dict)
    lost_links: dict[str, float] = field(default_factory=dict)
    outputs: dict[str, Injection] = field(default_factory=dict)
    """The set-points of the sources that are on, by name."""
    ramp_from_kw: dict[str, float] = field(default_factory=dict)
    """By bus, each generator's output at the end of the step before."""
    gas_shed_m3h: dict[str, float] = field(default_factory=dict)
    pump_ratio: dict[str, float] = field(default_factory=dict)
    source_pu: dict[str, float] = field(default_factory=dict)
    """By bus, the substations that stand at another voltage than the case's."""
    outages: OutageHistory = field(default_factory=OutageHistory)
    taken_over: set[Equipment] = field(default_factory=set)
    """What an operator has set by hand, which the optimiser leaves alone."""
    set_by_plan: set[Equipment] = field(default_factory=set)
    """What a plan or a controller was the last to set."""
    lockouts: dict[str, Lockout] = field(default_factory=dict)
    predicted: set[str] = field(default_factory=set)
    """The fuses that are taken to be open on the strength of calls alone."""
    switchers: dict[str, Switcher] = field(default_factory=dict)
    awaited: dict[str, ManualOperation] = field(default_factory=dict)
    """By line, the operations that switchers have yet to do."""
    switched_by_hand_h: float | None = None
    """When a switcher last came to the end of one."""
    tags: dict[str, str] = field(default_factory=dict)
    """By line, who hung its tag."""
    clearances: dict[str, str] = field(default_factory=dict)
    """By fault, the crew that holds one."""
    orders: dict[str, WrittenOrder] = field(default_factory=dict)
    calls_h: dict[str, float] = field(default_factory=dict)
    """This and the next two are by dark bus: its first call, and its meter's alarm."""
    meter_alarms_h: dict[str, float] = field(default_factory=dict)
    estimates_h: dict[str, float] = field(default_factory=dict)
    """When its customers were told to expect supply."""

    def copy(self) -> "World":
        twin = copy(self)
        for name, member in vars(self).items():
            if isinstance(member, dict | set | list):
                setattr(twin, name, copy(member))
        twin.crews = {name: CrewStatus(**vars(crew)) for name, crew in self.crews.items()}
        twin.units = {name: UnitStatus(**vars(unit)) for name, unit in self.units.items()}
        return twin

    @property
    def step(self) -> int:
        return min(self.case.horizon.step_at(self.time_h), self.case.horizon.steps)

    @property
    def suspected(self) -> list[str]:
        """Lines with no switch that parted a live bus from a dark one, and that nobody has seen."""
        unseen = self.unpatrolled.keys() & self.open_lines
        parted = (unseen - self.case.grid.switches).difference(self.repaired, self.faults)
        return [line for line in self.unpatrolled if line in parted] if parted else []

    @property
    def damaged(self) -> list[str]:
        """All of the damage known so far, mended or not."""
        return list(dict.fromkeys([*self.repaired, *self.faults, *self.suspected]))

    @property
    def gas_out(self) -> frozenset[str]:
        broken = (fault for fault in self.faults if fault.startswith(GAS_PREFIX))
        links = frozenset(fault.removeprefix(GAS_PREFIX) for fault in broken)
        return links.union(self.tripped_pumps, self.purging)

    @property
    def step_is_starting(self) -> bool:
        return self.time_h <= self.case.horizon.start_h(self.step) + TIME_TOLERANCE_H

    @property
    def has_just_switched(self) -> bool:
        """Whether a manual switch has moved at this very moment, or is about to."""
        return self.switched_by_hand_h == self.time_h

    @property
    def is_switching(self) -> bool:
        return bool(self.awaited) or self.has_just_switched

    @property
    def unsafe(self) -> set[str]:
        """The buses that must stay dark, for a repair or for a patrol."""
        return self.unsafe_for_repairs.union(*self.unpatrolled.values())

    @property
    def unsafe_for_repairs(self) -> set[str]:
        grid = self.case.grid
        zones = (grid.fault_zone(grid.line[fault]) for fault in self.faults if fault in grid.line)
        return set().union(*zones)

    @property
    def roots(self) -> list[str]:
        """The buses of the substations, and of the sources that form islands."""
        islands = (each.bus for each in self.outputs.values() if each.forms_grid)
        return [*self.case.grid.source_buses, *islands]

    def energised(self) -> set[str]:
        return set(self.case.grid.trace(self.roots, self.open_lines))

    def outages_by_device(self) -> dict[str, list[str]]:
        grid = self.case.grid
        return outages(grid, grid.bus.keys() - self.energised(), self.open_lines)

    def source_of(self, bus: str) -> str | None:
        """The root that feeds this bus; None if it is dark. It looks no further than it must."""
        return self.case.grid.root_of(bus, self.roots, self.open_lines)

    def energy_kwh(self, unit: str, time_h: float | None = None) -> float:
        status = self.units[unit]
        elapsed_h = (self.time_h if time_h is None else time_h) - status.stored_at_h
        return self.case.unit[unit].holds_kwh(status.stored_kwh - status.drain_kw * elapsed_h)

    def lacks_fuel(self, unit: str) -> bool:
        """Whether it is a diesel unit that would go to its depot if it were stopped."""
        rated = self.case.unit[unit]
        return rated.diesel is not None and self.energy_kwh(unit) < rated.energy_kwh

    def ramp_range_kw(self, source: LocalSource, bus: str) -> tuple[float, float]:
        """The outputs that a source on this bus can reach in the present step."""
        return source.ramp_range_kw(self.ramp_from_kw.get(bus, 0.0), self.case.horizon.step_h)

    def tagged_by(self, fault: str) -> str | None:
        """The crew that is at work on it."""
        return next((crew.name for crew in self.crews.values() if crew.job == fault), None)

    def spans_left(self, patrol: str) -> list[Span]:
        return [span for span in self.patrols[patrol] if span.line in self.unpatrolled]

    def may_move(self, unit: str) -> bool:
        """Whether the strategy and the case let this unit be sent somewhere, after the storm."""
        status = self.units[unit]
        if status.staged_on is None and not self.strategy.sends_from_depot:
            return False
        if self.case.rules.storage_moves_again:
            return True
        return not status.has_moved and (status.staged_on is None or self.strategy.moves_staged)

    def disconnect(self, unit: str) -> None:
        self.units[unit].bus = None
        self.outputs.pop(unit, None)
