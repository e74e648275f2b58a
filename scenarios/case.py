"""A case: one utility's networks, resources and rules."""

from dataclasses import replace
from functools import cached_property
from math import ceil, exp, floor
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from scenarios.errors import unknown
from scenarios.network.gas import GasNetwork
from scenarios.network.grid import Grid, Line
from scenarios.network.roads import RoadNetwork
from scenarios.operating import OperatingPoint
from scenarios.practices import ManualSwitching, OnOrOff, Protection, TroubleCalls
from scenarios.remarks import IMPORT, Sentence, not_about
from scenarios.resources.crews import Crew, Depot
from scenarios.resources.sources import Generator, LocalSource, StorageUnit
from scenarios.storm.track import Fragility, Storm
from scenarios.values import TIME_TOLERANCE_H, NonNegative, Positive, value

MAX_STEPS = 10_000
GAS_PREFIX = "gas:"
"""Marks a fault on a pipe or pump, as in `gas:3-4`: gas nodes and buses may share names."""

Share = Annotated[float, Field(ge=0, le=1)]


@value
class Horizon:
    """Time 0 is when the storm has passed. Step k covers [(k - 1) · step_h, k · step_h)."""

    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 24
    step_h: Positive = 0.5
    switching_delay_h: NonNegative = 0.5

    @property
    def end_h(self) -> float:
        return self.steps * self.step_h

    def start_h(self, step: int) -> float:
        return (step - 1) * self.step_h

    def step_at(self, time_h: float) -> int:
        """The step that holds this moment; 0 before time 0."""
        return max(0, floor((time_h + TIME_TOLERANCE_H) / self.step_h) + 1)

    def first_step_from(self, time_h: float) -> int:
        """The first step that starts at or after this moment; `steps + 1` if none does."""
        time_h = min(max(time_h, 0.0), self.end_h)
        return ceil((time_h - TIME_TOLERANCE_H) / self.step_h) + 1


@value
class Profile:
    """Demand in each step, as a share of nominal. It repeats when the horizon is longer."""

    electric: tuple[NonNegative, ...] = (1.0,)
    gas: tuple[NonNegative, ...] = (1.0,)

    def electric_at(self, step: int) -> float:
        return self.electric[max(step - 1, 0) % len(self.electric)]

    def gas_at(self, step: int) -> float:
        return self.gas[max(step - 1, 0) % len(self.gas)]


_MORNING = (0.0,) * 6 + (0.13, 0.38, 0.61, 0.79, 0.92, 0.99)
"""Hourly means of half a sine wave that rises at 06:00."""


@value
class Solar:
    """The day that the buses' solar panels see. Each day is the same."""

    start_hour: Annotated[float, Field(ge=0, lt=24)] = 6.0
    """The time of day at time 0."""
    profile: Annotated[tuple[Share, ...], Field(min_length=1)] = _MORNING + _MORNING[::-1]
    """Shares of full sun, for equal parts of the day from midnight on."""

    def mean_share(self, start_h: float, hours: float) -> float:
        """Over these hours, which are counted from time 0."""
        parts = len(self.profile)
        days, rest_h = np.divmod(self.start_hour + start_h + np.array([0, hours]), 24)
        sun_h = np.cumsum([0, *self.profile]) * 24 / parts
        first, last = days * sun_h[-1] + np.interp(rest_h, np.linspace(0, 24, parts + 1), sun_h)
        return round(float(last - first) / hours, 9)


@value
class ColdLoad:
    """Load that was dark for `after_h` or more comes back at `peak` times normal, and decays.

    An outage counts from time 0 at the earliest. The factor is taken at the start of each step.
    The excess burdens the network but never counts as load served or lost.
    """

    peak: Annotated[float, Field(ge=1)] = 1.5
    after_h: NonNegative = 2.0
    decay_h: Positive = 1.0

    def factor(self, back_for_h: float) -> float:
        excess = (self.peak - 1) * exp(-max(back_for_h, 0.0) / self.decay_h)
        return 1 + excess if excess > 0.01 else 1.0


@value
class Rules:
    """The defaults are the paper's."""

    repair_h: Positive = 1.0
    gas_repair_h: Positive = 2.0
    inspection: bool = False
    """Damage stays hidden until a crew sees it, and dark lines need a patrol."""
    patrol_slowdown: Annotated[float, Field(ge=1)] = 1.0
    storage_moves_again: bool = False
    switching_cost: NonNegative = 0.0
    """The weighted loss that it must save to close a tie, or to open a line that is normally
    closed. The way back to normal is included."""
    cold_load: ColdLoad | None = None
    protection: Annotated[Protection | None, OnOrOff] = None
    manual_switching: Annotated[ManualSwitching | None, OnOrOff] = None
    clearances: bool = False
    """A crew repairs a line only once it is isolated and tagged, and the crew has been told so."""
    trouble_calls: Annotated[TroubleCalls | None, OnOrOff] = None

    @property
    def practices(self) -> list[str]:
        """The control-room rules that are on, in words."""
        keys = ("protection", "manual_switching", "clearances", "trouble_calls")
        return [key.replace("_", " ") for key in keys if getattr(self, key)]

    @property
    def slows_switching(self) -> bool:
        """Whether there is more to switching than a plan's steps can say."""
        return bool(self.protection or self.manual_switching or self.clearances)


@value
class Origin:
    """Where on Earth the case's (0, 0) lies; x runs east and y north."""

    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]


@value
class Case:
    name: str
    description: str = ""
    grid: Grid
    gas: GasNetwork = GasNetwork()
    roads: RoadNetwork
    depots: tuple[Depot, ...]
    crews: tuple[Crew, ...]
    units: tuple[StorageUnit, ...] = ()
    generators: tuple[Generator, ...] = ()
    """At most one on a bus, since plans name a generator by its bus."""
    horizon: Horizon = Horizon()
    profile: Profile = Profile()
    solar: Solar | None = None
    """By default a clear day, with time 0 at sunrise."""
    rules: Rules = Rules()
    storm: Storm | None = None
    fragility: Fragility = Fragility()
    origin: Origin | None = None
    assumed: tuple[Sentence, ...] = ()
    """The values that no file gave, each as a sentence."""
    notes: tuple[Sentence, ...] = ()
    """What was done to the case that its user should hear of, such as scaling it to a map."""

    @cached_property
    def crew(self) -> dict[str, Crew]:
        return {crew.name: crew for crew in self.crews}

    @cached_property
    def unit(self) -> dict[str, StorageUnit]:
        return {unit.name: unit for unit in self.units}

    @cached_property
    def generator_at(self) -> dict[str, Generator]:
        return {generator.bus: generator for generator in self.generators}

    @cached_property
    def local_source(self) -> dict[str, LocalSource]:
        """The units and then the generators, by name."""
        return {source.name: source for source in (*self.units, *self.generators)}

    @property
    def is_on_other_roads(self) -> bool:
        return self.roads.from_map

    @property
    def standing_notes(self) -> tuple[str, ...]:
        """Those that each result repeats. How the networks were read is for `new` and `check`."""
        return not_about(IMPORT, self.notes)

    @property
    def switches_by_timetable(self) -> bool:
        """Whether controllers switch as the work in the field allows, and not step by step."""
        return bool(self.rules.manual_switching) and not self.grid.is_large

    def is_manual(self, line: Line) -> bool:
        """Whether someone must drive to this line to operate it."""
        return bool(self.rules.manual_switching) and (line.manual or line.device == "fuse")

    def solar_at(self, step: int) -> float:
        """The share of full sun. There is none in the storm, before time 0."""
        if step < 1 or not self.grid.solar_kw:
            return 0.0
        return (self.solar or Solar()).mean_share(self.horizon.start_h(step), self.horizon.step_h)

    def at_source_voltages(self, source_pu: tuple[tuple[str, float], ...]) -> "Case":
        """With these substations, by bus, at these voltages."""
        if not (held := dict(source_pu)):
            return self
        sources = (replace(s, voltage_pu=held.get(s.bus, s.voltage_pu)) for s in self.grid.sources)
        return replace(self, grid=replace(self.grid, sources=tuple(sources)))

    def point_in(self, step: int, load_factor: float = 1.0, **settings: Any) -> OperatingPoint:
        """With the step's demand and sun. The networks are as normal, but for the `settings`."""
        return OperatingPoint(
            electric_scale=self.profile.electric_at(step) * load_factor,
            gas_scale=self.profile.gas_at(step),
            solar_scale=self.solar_at(step),
            **{"open_lines": self.grid.ties, **settings},
        )

    def intact_points(self) -> dict[int, OperatingPoint]:
        """The normal state, by step, in the steps of the least and the most demand and sun."""
        load_kw, solar_kw = (
            sum(bus.p_kw for bus in self.grid.buses),
            sum(self.grid.solar_kw.values()),
        )

        def net_kw(step: int) -> float:
            return load_kw * self.profile.electric_at(step) - solar_kw * self.solar_at(step)

        steps = range(1, self.horizon.steps + 1)
        measures = [self.profile.electric_at, self.profile.gas_at]
        measures += [self.solar_at, net_kw] if solar_kw else []
        extremes = {pick(steps, key=at) for pick in (min, max) for at in measures}
        return {step: self.point_in(step) for step in sorted(extremes)}

    def find_fault(self, name: str) -> str:
        """The proper name of the line, or of the `gas:` pipe or pump, that a user typed."""
        name = name.strip()
        if not name.lower().startswith(GAS_PREFIX):
            return self.grid.find_line(name).name
        wanted = name[len(GAS_PREFIX) :].strip()
        if wanted in self.gas.link:
            return GAS_PREFIX + wanted
        for link in self.gas.link.values():
            if wanted in (f"{link.from_node}-{link.to_node}", f"{link.to_node}-{link.from_node}"):
                return GAS_PREFIX + link.name
        raise unknown("pipe or pump", wanted, self.gas.link)

    def usual_repair_h(self, fault: str) -> float:
        if fault.startswith(GAS_PREFIX):
            return self.rules.gas_repair_h
        return self.grid.line[fault].repair_h or self.rules.repair_h
