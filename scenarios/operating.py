"""One instant of the coupled system: what is asked of it, and what physics answers."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainSerializer

from scenarios.network.grid import Grid
from scenarios.values import Message, NameSet, value

VOLTAGE_TOLERANCE_PU = 1e-4
PRESSURE_TOLERANCE_BAR = 1e-3
LOADING_TOLERANCE_PCT = 0.1
POWER_TOLERANCE_KW = 0.01
FLOW_TOLERANCE_M3H = 0.01

Floats = NDArray[np.float64]

ByName = Annotated[
    Mapping[str, float], PlainSerializer(lambda each: dict(each.items()), dict[str, float])
]
"""A dictionary, or on a large network `Readings`."""

ViolationKind = Literal[
    "undervoltage",
    "overvoltage",
    "overload",
    "gas_pressure",
    "gas_flow",
    "pump_limit",
    "no_convergence",
    "no_fuel",
    "rating",
    "ramp",
    "dark_bus",
    "shed_limit",
    "storage_empty",
    "loop",
    "not_repaired",
    "not_patrolled",
    "not_arrived",
    "not_switchable",
    "switching_delay",
    "link_lost",
    "bus_taken",
    "fleet",
    "not_allowed",
    "missing_phase",
    "tagged",
    "not_isolated",
]


class Violation(Message):
    step: int
    kind: ViolationKind
    element: str
    """The bare name of the bus, line, gas node, pump, unit or generator."""
    value: float | None = None
    limit: float | None = None
    message: str
    """What happened, where and by how much."""
    remedy: str = ""
    """What would mend it."""
    phase: Annotated[str, Field(exclude_if=lambda phase: not phase)] = ""
    """In an unbalanced network: `a`, `b` or `c`, or two of them for a voltage between phases."""


@value
class Injection:
    """A connected unit, or a generator that is on, at its set-point."""

    name: str
    bus: str
    p_kw: float = 0.0
    q_kvar: float = 0.0
    forms_grid: bool = False
    """If no substation reaches its bus, it is the slack of that island, at 1 p.u."""

    @property
    def is_idle(self) -> bool:
        return not (self.p_kw or self.q_kvar or self.forms_grid)


class _WithSources:
    storage: tuple[Injection, ...]
    generators: tuple[Injection, ...]

    @property
    def injections(self) -> tuple[Injection, ...]:
        return (*self.storage, *self.generators)

    @property
    def islands(self) -> dict[str, str]:
        """By each source that forms a grid, its bus."""
        return {each.name: each.bus for each in self.injections if each.forms_grid}


@value
class OperatingPoint(_WithSources):
    """All that physics needs. It is hashable, so that a solution can be kept."""

    open_lines: NameSet
    """Every line that does not conduct."""
    isolated_lines: Annotated[NameSet, Field(exclude_if=lambda lines: not lines)] = frozenset()
    """Open lines that damage parts from an end that would otherwise keep them charged."""
    electric_scale: float = 1.0
    gas_scale: float = 1.0
    solar_scale: Annotated[float, Field(exclude_if=lambda share: not share)] = 0.0
    """The share of full sun."""
    cold_load: tuple[tuple[str, float], ...] = ()
    """Further factors on load, by bus."""
    storage: tuple[Injection, ...] = ()
    generators: tuple[Injection, ...] = ()
    gas_out: NameSet = frozenset()
    """Broken pipes and pumps."""
    gas_shed_m3h: tuple[tuple[str, float], ...] = ()
    pump_ratio: tuple[tuple[str, float], ...] = ()
    """A pump that is not listed holds the lowest ratio that keeps its nodes within limits."""
    source_pu: Annotated[tuple[tuple[str, float], ...], Field(exclude_if=lambda pu: not pu)] = ()
    """By bus, the substations that stand at another voltage than the case's."""

    def with_injections(self, injections: Iterable[Injection], units: Container[str]) -> Self:
        """In a fixed order, so that equal points share a solution. `units` names the mobile."""
        by_name = sorted(injections, key=attrgetter("name"))
        fixed = (each for each in by_name if each.name not in units)
        return replace(
            self,
            storage=tuple(each for each in by_name if each.name in units),
            generators=tuple(sorted(fixed, key=attrgetter("bus"))),
        )


class NetLoad:
    """What each bus draws while it is live: its demand, less what it generates undispatched.

    Arrays hold P and then Q, each by bus in the grid's order, in units of `base_kva`.
    """

    def __init__(self, grid: Grid, base_kva: float = 1.0) -> None:
        self._names = list(grid.bus)
        rows = [(b.p_kw, b.q_kvar, b.embedded_p_kw, b.embedded_q_kvar) for b in grid.buses]
        self.demand, self._embedded = np.array(rows, float).T.reshape(2, 2, -1) / base_kva
        self._solar = np.array([bus.solar_kw for bus in grid.buses], float) / base_kva

    @property
    def most_embedded(self) -> Floats:
        """In full sun."""
        return self._embedded + np.outer([1, 0], self._solar)

    def scaled(self, factor: Floats | float, sun: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """With demand at this factor, which may differ by bus. It and `sun` may be rows by step."""
        p, q = self.demand
        return p * factor - self._embedded[0] - self._solar * sun, q * factor - self._embedded[1]

    def at(self, point: OperatingPoint) -> dict[str, complex]:
        cold = dict(point.cold_load)
        factors = np.array([cold.get(bus, 1.0) for bus in self._names])
        p, q = self.scaled(factors * point.electric_scale, point.solar_scale)
        return dict(zip(self._names, map(complex, p.tolist(), q.tolist()), strict=True))


@value
class ByPhase:
    """The worst phase of each live bus and line of an unbalanced network."""

    lowest_pu: Mapping[str, float]
    """Secondaries included. Where there is no ground, it is a voltage between phases."""
    highest_pu: Mapping[str, float]
    lowest_at: Mapping[str, tuple[str, str]]
    """The phase, and the bus of the user's model that it is on."""
    highest_at: Mapping[str, tuple[str, str]]
    busiest: Mapping[str, str]


@value
class SystemState(_WithSources):
    """The AC power flow and the hydraulics, solved together. No value is NaN."""

    voltage_pu: ByName
    """Live buses only. A part with no physical solution is dark."""
    line_p_kw: ByName
    """Live lines only, at `from_bus`."""
    line_q_kvar: ByName
    loading_pct: ByName
    losses_kw: float
    unserved_kw: ByName
    """The normal demand of each dark bus."""
    pressure_bar: Mapping[str, float]
    """Fed nodes only."""
    gas_flow_m3h: Mapping[str, float]
    """By pipe and pump."""
    unserved_m3h: Mapping[str, float]
    """By node: unfed, or shed."""
    pump_ratio: Mapping[str, float]
    """Running pumps only."""
    storage: tuple[Injection, ...]
    """What really flows. Those on dark buses are left out; `forms_grid` marks real slacks."""
    generators: tuple[Injection, ...]
    """The same; those with no gas are left out too."""
    violations: tuple[Violation, ...]
    """With step 0, since an instant has no step."""
    by_phase: Annotated[ByPhase | None, Field(exclude=True)] = None
    """With it, `voltage_pu` is each bus's lowest to the ground, and loading is by phase too."""

    @property
    def lowest_pu(self) -> Mapping[str, float]:
        """By live bus, the voltage that its lower limit applies to."""
        return self.by_phase.lowest_pu if self.by_phase else self.voltage_pu

    @property
    def highest_pu(self) -> Mapping[str, float]:
        return self.by_phase.highest_pu if self.by_phase else self.voltage_pu
