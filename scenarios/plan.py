"""A restoration plan, as in `plan.json`."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from scenarios.case import Case
from scenarios.damage.faults import Scenario
from scenarios.network.grid import Grid
from scenarios.operating import Injection
from scenarios.switching import Operation, PlannedInterruption
from scenarios.values import BusName, Message, Name, NonNegative, Number, Positive, SourcePu


class CrewRoute(Message):
    name: Name
    route: tuple[Name, ...] = ()
    """Faults and patrols, in visiting order."""
    depart_h: dict[str, NonNegative] = Field(default_factory=dict)
    """By job, the earliest time to set out for it. By default a crew never waits."""


class StorageSetting(Message):
    name: Name
    bus: BusName
    p_kw: Number = 0.0
    """Negative while charging."""
    q_kvar: Number = 0.0
    origin: BusName | None = Field(default=None, alias="from")
    """The staged bus that the unit left, where it is first seen on another."""
    depart_h: NonNegative | None = None
    """When it set out for this bus: by default at once, or after its last step on another."""
    forms_grid: bool = False
    """It is an island's source at 1 p.u. The island's load then decides its output."""


class GeneratorSetting(Message):
    bus: BusName
    p_kw: Number = 0.0
    q_kvar: Number = 0.0
    forms_grid: bool = False
    """It is an island's source at 1 p.u. The island's load then decides its output."""


class PlanStep(Message):
    step: Annotated[int, Field(ge=1)]
    closed: tuple[Name, ...] = ()
    """The ties and damaged lines that are closed; the others are open."""
    opened: tuple[Name, ...] = ()
    """The healthy, normally closed switches that are open."""
    storage: tuple[StorageSetting, ...] = ()
    """The units that are connected."""
    generators: tuple[GeneratorSetting, ...] = ()
    """The generators that are on."""
    gas_shed_m3h: dict[str, NonNegative] = Field(default_factory=dict)
    """By node."""
    pump_ratio: dict[str, Positive] = Field(default_factory=dict)
    """By pump. By default, the lowest that keeps its nodes within their limits."""

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        optional = ("opened", "gas_shed_m3h", "pump_ratio")
        return {key: item for key, item in data.items() if item is not None or key not in optional}

    @property
    def settings(self) -> tuple[StorageSetting | GeneratorSetting, ...]:
        return (*self.storage, *self.generators)

    @property
    def island_buses(self) -> list[str]:
        return [setting.bus for setting in self.settings if setting.forms_grid]

    def injections(self, case: Case) -> dict[str, Injection]:
        """The settings by name. A plan gives a generator's bus in place of its name."""
        names = [unit.name for unit in self.storage]
        names += (case.generator_at[each.bus].name for each in self.generators)
        return {
            name: Injection(
                name=name, bus=s.bus, p_kw=s.p_kw, q_kvar=s.q_kvar, forms_grid=s.forms_grid
            )
            for name, s in zip(names, self.settings, strict=True)
        }

    def open_lines(self, grid: Grid, damaged: Iterable[str]) -> frozenset[str]:
        """Every line that this step wants open."""
        lines = grid.ties.union(name for name in damaged if name in grid.line)
        return lines.difference(self.closed).union(self.opened)


class Arrival(Message):
    vehicle: Name
    at: Name
    """A crew's fault, or a unit's bus."""
    time_h: NonNegative


class SourceVoltage(Message):
    """From this moment on, the transmission system holds a substation at this voltage."""

    bus: BusName
    voltage_pu: SourcePu
    time_h: Number = 0.0


class Conditions(Message):
    """Where the run that a plan records differed from its case."""

    scenario: Scenario = Scenario()
    """Failure and repair times, closed roads, and factors on travel, repair and load."""
    fleet: Annotated[int, Field(ge=0)] | None = None
    """The number of storage units."""
    crews: Annotated[int, Field(ge=0)] | None = None
    """The number of line crews."""
    damage_known: bool = False
    """All damage was known at time 0, though the case has it found by patrols."""
    arrivals: tuple[Arrival, ...] = ()
    """When crews and trucks really arrived, where the case's roads cannot tell."""
    patrolled_h: dict[str, tuple[NonNegative, ...]] = Field(default_factory=dict)
    """By line, each time that a patrol cleared it."""
    source_voltages: tuple[SourceVoltage, ...] = Field(default=(), exclude_if=lambda rows: not rows)


class Plan(Message):
    """Who goes where, and what is closed and running in each step."""

    format: Literal[1] = 1
    faults: tuple[Name, ...] = ()
    staged: tuple[BusName, ...] = ()
    crews: tuple[CrewRoute, ...] = ()
    steps: tuple[PlanStep, ...] = ()
    """A missing step repeats the one before."""
    conditions: Conditions | None = None
    switching_order: tuple[Operation, ...] = Field(default=(), exclude_if=lambda rows: not rows)
    """The way from each step to the next. It is for people: validation works it out anew."""
    planned_interruptions: tuple[PlannedInterruption, ...] = Field(
        default=(), exclude_if=lambda rows: not rows
    )
    """The planned interruptions that the switching order brings."""

    def at(self, step: int) -> PlanStep | None:
        """What holds in a step; None before the plan's first."""
        earlier = (entry for entry in self.steps if entry.step <= step)
        return max(earlier, key=lambda entry: entry.step, default=None)

    def stored_after_kwh(
        self,
        case: Case,
        step: PlanStep,
        stored_kwh: Mapping[str, float],
        hours: float,
        flows: Iterable[Injection] | None = None,
    ) -> dict[str, float]:
        """By unit, after the step's set-points or its real `flows`. It may fall below zero."""
        output_kw = {each.name: each.p_kw for each in (step.storage if flows is None else flows)}
        return {
            name: case.unit[name].energy_kwh
            if case.unit[name].diesel and self._is_refuelling(name, step.step)
            else kwh - case.unit[name].drain_kw(output_kw.get(name, 0.0)) * hours
            for name, kwh in stored_kwh.items()
        }

    def _is_refuelling(self, unit: str, step: int) -> bool:
        """A diesel unit that a step leaves out fetches fuel, unless it is moving to another bus."""
        bus_in = {s.step: each.bus for s in self.steps for each in s.storage if each.name == unit}
        before, after = [k for k in bus_in if k < step], [k for k in bus_in if k > step]
        is_moving = before and after and bus_in[max(before)] != bus_in[min(after)]
        return step not in bus_in and not is_moving
