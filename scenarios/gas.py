"""The gas network. Pressures are gauge; volumes are at 0 °C and 1.01325 bar."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import field
from functools import cached_property
from typing import Annotated

from pydantic import Field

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
    name: Name
    from_node: Name
    to_node: Name
    length_km: NonNegative
    diameter_mm: Positive
    roughness_mm: Positive = 0.1
    max_flow_m3h: Positive | None = None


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

    def within_limits(self, ratio: float) -> float:
        """The ratio that it holds when it is set to this one."""
        return min(max(ratio, 1.0), self.max_ratio)


@value
class Well:
    node: Name
    pressure_bar: Positive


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

    @cached_property
    def node(self) -> dict[str, GasNode]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def pump(self) -> dict[str, Pump]:
        return {pump.name: pump for pump in self.pumps}

    @cached_property
    def link(self) -> dict[str, Pipe | Pump]:
        return {**{pipe.name: pipe for pipe in self.pipes}, **self.pump}

    def fed(self, stopped: Container[str]) -> set[str]:
        """The nodes that a well reaches without these pipes and pumps."""
        onward = defaultdict(list)
        for link in self.link.values():
            if link.name not in stopped:
                onward[link.from_node].append(link.to_node)
                if link.name not in self.pump:
                    onward[link.to_node].append(link.from_node)
        frontier = [well.node for well in self.wells]
        reached = set(frontier)
        for node in frontier:
            frontier += set(onward[node]) - reached
            reached.update(onward[node])
        return reached
