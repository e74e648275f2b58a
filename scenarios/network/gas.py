"""The gas network. Pressures are gauge; volumes are at 0 °C and 1.01325 bar."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from dataclasses import field
from functools import cached_property
from typing import Annotated, NamedTuple

from pydantic import Field

from scenarios.network.graph import reachable
from scenarios.values import Name, NonNegative, Positive, value

ATMOSPHERE_BAR = 1.01325


@value
class GasNode:
    name: Name
    x_km: float = 0.0
    y_km: float = 0.0
    demand_m3h: NonNegative = 0.0
    min_bar: NonNegative
    max_bar: Positive


@value
class Pipe:
    """Or a pressure regulator, which passes gas one way and has no friction."""

    name: Name
    from_node: Name
    to_node: Name
    length_km: NonNegative
    diameter_mm: Positive
    roughness_mm: Positive = 0.1
    max_flow_m3h: Positive | None = None
    holds_bar: Positive | None = None
    """For a regulator, the pressure that it holds, as far as its inlet has as much."""
    holds_node: Name | None = None
    """Where it holds that pressure, if not at `to_node`."""


@value
class Pump:
    """An electric compressor. It passes nothing while its bus is dark."""

    name: Name
    from_node: Name
    to_node: Name
    bus: Name
    max_ratio: Annotated[float, Field(ge=1)] = 1.5
    """Of absolute pressures."""
    kwh_per_m3: NonNegative = 0.02
    kvar_per_kw: float = 0.484
    max_flow_m3h: Positive | None = None
    lift_bar: Annotated[tuple[float, ...], Field(max_length=10)] = ()
    """A curve that it follows in place of a ratio: the terms of a polynomial, the constant first,
    in the m³/h that the gas fills at its inlet."""

    def within_limits(self, ratio: float) -> float:
        """The ratio that it holds when it is set to this one."""
        return min(max(ratio, 1.0), self.max_ratio)


@value
class Well:
    node: Name
    pressure_bar: Positive


class Fluid(NamedTuple):
    density_kg_m3: float
    """At 0 °C and one atmosphere."""
    viscosity_pa_s: float
    """At 0 °C."""
    viscosity_per_k: float
    compressibility: float
    """At no pressure."""
    compressibility_per_bar: float


FLUIDS = {
    "hgas": Fluid(0.73293, 1.0404e-5, 3.05e-8, 1.0, -0.0022),
    "lgas": Fluid(0.79948, 1.1194e-5, 3.28e-8, 1.0, -0.0022),
    "methane": Fluid(0.70787, 1.0395e-5, 3.03e-8, 1.0, -0.0022),
    "hydrogen": Fluid(0.08871, 0.8398e-5, 2.08e-8, 1.0, 0.0006),
    "biomethane_pure": Fluid(0.75921, 1.0525e-5, 3.29e-8, 0.99584, -0.00193),
    "biomethane_treated": Fluid(0.82866, 1.0321e-5, 3.25e-8, 0.99628, -0.00248),
}
"""Rounded from pandapipes' fluid library."""


@value
class GasDetails:
    """What shapes the pressures beyond the outline, as pairs of a name and an amount."""

    fluid: Fluid
    friction_model: str = "nikuradse"
    height_m: tuple[tuple[str, float], ...] = ()
    """By node, as is `infeed_m3h`, which flows while a well reaches the node."""
    infeed_m3h: tuple[tuple[str, float], ...] = ()
    temperature_c: tuple[tuple[str, float], ...] = ()
    """By pipe, as is `loss_coefficient`."""
    loss_coefficient: tuple[tuple[str, float], ...] = ()


@value
class GasNetwork:
    """Empty in a case with no gas."""

    nodes: tuple[GasNode, ...] = ()
    pipes: tuple[Pipe, ...] = ()
    pumps: tuple[Pump, ...] = ()
    wells: tuple[Well, ...] = ()
    weight: NonNegative = 0.01
    """Loss for each m³ unserved."""
    fluid: str = "hgas"
    temperature_c: float = 10.0
    native_json: str | None = field(default=None, repr=False)
    """The user's own pandapipes network. Physics runs on it; the fields above are its outline."""
    details: Annotated[GasDetails | None, Field(exclude=True)] = field(default=None, compare=False)
    """For the optimiser. They are read from that network as a case is opened, and never stored."""

    @cached_property
    def node(self) -> dict[str, GasNode]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def pump(self) -> dict[str, Pump]:
        return {pump.name: pump for pump in self.pumps}

    @cached_property
    def link(self) -> dict[str, Pipe | Pump]:
        return {**{pipe.name: pipe for pipe in self.pipes}, **self.pump}

    @cached_property
    def regulators(self) -> tuple[Pipe, ...]:
        return tuple(pipe for pipe in self.pipes if pipe.holds_bar)

    @cached_property
    def one_way(self) -> frozenset[str]:
        """The pumps and the regulators, which part the network into tiers of pressure."""
        return frozenset((*self.pump, *(each.name for each in self.regulators)))

    def has_twin(self, pump: Pump) -> bool:
        """Whether another pump stands side by side with it."""
        ends = [(each.from_node, each.to_node) for each in self.pumps]
        return ends.count((pump.from_node, pump.to_node)) > 1

    @cached_property
    def onward(self) -> dict[str, list[tuple[Pipe | Pump, str]]]:
        """By node, each link that gas can leave it by, with the node at its other end."""
        onward = defaultdict(list)
        links: list[Pipe | Pump] = [*self.pipes, *self.pumps]
        for link in links:
            onward[link.from_node].append((link, link.to_node))
            if isinstance(link, Pipe) and link.holds_bar is None:
                onward[link.to_node].append((link, link.from_node))
        return dict(onward)

    def trace(
        self, starts: Iterable[str], passes: Callable[[Pipe | Pump, str], bool]
    ) -> dict[str, None]:
        """The nodes beyond the starts, nearest first, by the links that pass gas to a node."""
        return reachable(
            starts,
            lambda node: (end for link, end in self.onward.get(node, ()) if passes(link, end)),
        )

    def trace_wells(self, stopped: Container[str], lost: Container[str] = ()) -> dict[str, None]:
        """The nodes that a well reaches without these links and these nodes, nearest first."""
        wells = (well.node for well in self.wells if well.node not in lost)
        return self.trace(wells, lambda link, end: link.name not in stopped and end not in lost)

    def fed(self, stopped: Container[str]) -> set[str]:
        """The nodes that a well reaches without these pipes and pumps."""
        return set(self.trace_wells(stopped))

    def reach(self, starts: Iterable[str], stopped: Container[str]) -> set[str]:
        """The nodes that gas reaches from these, without these pipes and pumps."""
        return set(self.trace(starts, lambda link, _: link.name not in stopped))
