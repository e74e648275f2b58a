"""The electric network."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import field
from functools import cached_property
from math import hypot, sqrt
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from scenarios.errors import InputError, unknown
from scenarios.readings import Column, as_column
from scenarios.values import Name, NonNegative, Positive, Share, value

NO_LIMITS_PU = (0.5, 1.5)
"""The voltage limits of a bus that is no place, such as a transformer's star point."""
LARGE_BUSES = 1000
"""A grid with more is solved feeder by feeder, and its runs are logged by exception."""

Phases = Literal["abc", "ab", "ac", "bc", "a", "b", "c"]


@value
class Bus:
    name: Name
    base_kv: Positive
    x_km: float = 0.0
    y_km: float = 0.0
    p_kw: NonNegative = 0.0
    q_kvar: float = 0.0
    weight: NonNegative = 1.0
    """Loss for each MWh unserved. A bus with a weight above 1 is critical."""
    customers: Annotated[int, Field(ge=0)] | None = None
    min_pu: Positive = 0.9
    max_pu: Positive = 1.05
    embedded_p_kw: float = 0.0
    """Undispatched output that is the same at all hours, while the bus is live."""
    embedded_q_kvar: float = 0.0
    """The same for reactive power, shunts and cable charging included."""
    solar_kw: NonNegative = 0.0
    """Solar output in full sun. It follows the time of day, and stops while the bus is dark."""
    phases: Phases = "abc"
    unbalance_kva: Annotated[tuple[tuple[float, float], ...], Field(max_length=3)] = ()
    """For each of its phases, the kW and kvar that it draws above an equal share."""
    secondary_drop_pu: float = 0.0
    """How far its worst customer stands below it at nominal load, behind a service transformer."""

    @property
    def critical(self) -> bool:
        return self.weight > 1

    @property
    def has_limits(self) -> bool:
        return (self.min_pu, self.max_pu) != NO_LIMITS_PU


@value
class Line:
    """Anything that joins two buses."""

    name: Name
    from_bus: Name
    to_bus: Name
    r_ohm: NonNegative
    """Impedance and current are referred to `to_bus`."""
    x_ohm: float
    max_i_a: Positive | None = None
    kind: Literal["line", "cable", "transformer", "coupler"] = "line"
    normally_open: bool = False
    switch: Literal["none", "from", "to", "both"] = "none"
    """The ends at which the line can be opened."""
    ratio: Positive = 1.0
    """At no load, `to_bus` stands at `from_bus`'s per-unit voltage divided by this."""
    length_km: NonNegative | None = None
    repair_h: Positive | None = None
    phases: Phases = "abc"
    mutual_r_ohm: float = 0.0
    """Between two phases. Each phase's own impedance is this plus `r_ohm` and `x_ohm`."""
    mutual_x_ohm: float = 0.0
    holds_pu: Positive | None = None
    """For a regulator, the voltage that it holds at `to_bus`, less the drop in its compensator."""
    compensator_r_ohm: float = 0.0
    compensator_x_ohm: float = 0.0
    reverse_kw: float | None = None
    """With more than this flowing backwards on a phase, a regulator holds `from_bus` instead."""
    tree_cover: Share | None = None
    """The share of its length that runs past trees; by default the fragility's."""
    device: Literal["none", "breaker", "recloser", "fuse"] = "none"
    """What its switch is, where the case's rules have protection."""
    indicator: bool = False
    """A fault indicator reports when fault current enters the line."""
    manual: bool = False
    """Its switch has no remote control, where the case's rules have manual switching."""

    @property
    def switchable(self) -> bool:
        return self.normally_open or self.switch != "none"

    def can_feed(self, bus: Bus) -> bool:
        """A line with fewer phases would leave some of the bus's customers dark."""
        return len(self.phases) >= len(bus.phases)

    @property
    def switch_bus(self) -> str:
        """Where someone must go to operate it by hand."""
        return self.to_bus if self.switch == "to" else self.from_bus

    def other_end(self, bus: str) -> str:
        return self.to_bus if bus == self.from_bus else self.from_bus


@value
class Source:
    """A substation: it holds its bus at a fixed voltage."""

    bus: Name
    voltage_pu: Positive = 1.0


@value
class Grid:
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    sources: tuple[Source, ...]
    isolation: Literal["line", "section"] = "line"
    """What a fault takes out: its own line, or everything up to the nearest switches."""
    native_json: str | None = field(default=None, repr=False)
    """The user's own pandapower network. Physics runs on it; the fields above are its outline."""
    native_dss: str | None = field(default=None, repr=False)
    """The same for an OpenDSS model: the commands that define its circuit."""

    @cached_property
    def bus(self) -> dict[str, Bus]:
        return {bus.name: bus for bus in self.buses}

    @cached_property
    def line(self) -> dict[str, Line]:
        return {line.name: line for line in self.lines}

    @property
    def is_large(self) -> bool:
        return len(self.buses) > LARGE_BUSES

    @property
    def is_slow_to_solve(self) -> bool:
        """OpenDSS solves the whole model and its controls, however little has changed."""
        return self.is_large and self.native_dss is not None

    @cached_property
    def bus_row(self) -> dict[str, int]:
        return {bus.name: row for row, bus in enumerate(self.buses)}

    @cached_property
    def line_row(self) -> dict[str, int]:
        return {line.name: row for row, line in enumerate(self.lines)}

    def bus_column(self, quantity: Literal["p_kw", "weight", "min_pu", "max_pu"]) -> Column:
        """That field of each bus. Callers share it, so it must not be changed."""
        if quantity not in self._bus_columns:
            self._bus_columns[quantity] = np.array(
                [getattr(b, quantity) for b in self.buses], float
            )
        return self._bus_columns[quantity]

    @cached_property
    def _bus_columns(self) -> dict[str, Column]:
        return {}

    def by_bus(self, readings: Mapping[str, float]) -> Column:
        """In the order of `buses`, with NaN for those that have none."""
        return as_column(readings, self.bus_row)

    def by_line(self, readings: Mapping[str, float]) -> Column:
        return as_column(readings, self.line_row)

    @cached_property
    def lines_at(self) -> dict[str, list[Line]]:
        lines: dict[str, list[Line]] = {bus.name: [] for bus in self.buses}
        for line in self.lines:
            lines[line.from_bus].append(line)
            lines[line.to_bus].append(line)
        return lines

    @cached_property
    def is_unbalanced(self) -> bool:
        """Whether a model by phase would see more in it than a balanced one."""
        return any(
            bus.phases != "abc" or bus.unbalance_kva or bus.secondary_drop_pu for bus in self.buses
        ) or any(line.phases != "abc" or line.holds_pu for line in self.lines)

    @cached_property
    def source_buses(self) -> tuple[str, ...]:
        return tuple(source.bus for source in self.sources)

    @cached_property
    def solar_kw(self) -> dict[str, float]:
        """In full sun, by each bus that has any."""
        return {bus.name: bus.solar_kw for bus in self.buses if bus.solar_kw}

    @cached_property
    def ties(self) -> frozenset[str]:
        return frozenset(line.name for line in self.lines if line.normally_open)

    @cached_property
    def is_meshed(self) -> bool:
        """Whether the normal state has a loop, or a path between two substations."""
        closed = {frozenset((a.from_bus, a.to_bus)) for a in self.lines if not a.normally_open}
        part = self.components(self.ties)
        joined = len(self.sources) - len({part[bus] for bus in self.source_buses})
        return len(closed) + joined > len(self.buses) - len(set(part.values()))

    @cached_property
    def normal_feeding(self) -> dict[str, Line | None]:
        """The `trace` of the network as it normally stands. Callers share it."""
        return self.trace(self.source_buses, self.ties)

    @cached_property
    def _lines_by_ends(self) -> dict[str, list[Line]]:
        lines = defaultdict(list)
        for line in self.lines:
            lines[f"{line.from_bus}-{line.to_bus}"].append(line)
            lines[f"{line.to_bus}-{line.from_bus}"].append(line)
        return dict(lines)

    def find_bus(self, name: str | int) -> Bus:
        if bus := self.bus.get(self._spelt(str(name))):
            return bus
        raise unknown("bus", name, self.bus)

    def find_source(self, bus: str | int) -> Source:
        name = self._spelt(str(bus))
        if found := next((source for source in self.sources if source.bus == name), None):
            return found
        raise unknown("substation", bus, self.source_buses)

    def find_line(self, name: str) -> Line:
        """The line with this name, or between the two buses of `a-b`, in either order."""
        if line := self.line.get(name := self._spelt(name)):
            return line
        ends = "-".join(part.strip() for part in name.replace("–", "-").split("-"))
        match self._lines_by_ends.get(name.strip()) or self._lines_by_ends.get(ends, []):
            case []:
                raise unknown("line", name, self.line)
            case [line]:
                return line
            case parallel:
                names = ", ".join(line.name for line in parallel)
                raise InputError(f"'{name}' could be any of the lines {names}; give one's name")

    def _spelt(self, name: str) -> str:
        """OpenDSS is blind to letter case, and writes a class before a name, as in `Line.L1`."""
        name = name.strip()
        if not self.native_dss or name in self.line or name in self.bus:
            return name
        name = name.lower()
        return (
            name if name in self.line else name.removeprefix("line.").removeprefix("transformer.")
        )

    def impedance_pu(self, line: Line) -> tuple[float, float]:
        """Resistance and reactance on a base of 1 MVA, shared among the line's phases."""
        base_ohm = self.bus[line.to_bus].base_kv ** 2 * (len(line.phases) / 3)
        return line.r_ohm / base_ohm, line.x_ohm / base_ohm

    def rating_kva(self, line: Line) -> float | None:
        share = len(line.phases) / 3
        return line.max_i_a and sqrt(3) * self.bus[line.to_bus].base_kv * line.max_i_a * share

    def length_km(self, line: Line) -> float:
        if line.length_km is not None:
            return line.length_km
        a, b = self.bus[line.from_bus], self.bus[line.to_bus]
        return hypot(a.x_km - b.x_km, a.y_km - b.y_km)

    def trace(self, roots: Iterable[str], open_lines: Container[str]) -> dict[str, Line | None]:
        """Each bus joined to a root, parents first, with the line that feeds it."""
        feeder: dict[str, Line | None] = dict.fromkeys(roots)
        frontier, onward = list(feeder), self._onward
        for bus in frontier:
            for end, line in onward[bus]:
                if end not in feeder and line.name not in open_lines:
                    feeder[end] = line
                    frontier.append(end)
        return feeder

    @cached_property
    def _onward(self) -> dict[str, list[tuple[str, Line]]]:
        """By bus, the other end of each of its lines."""
        at = self.lines_at
        return {bus: [(line.other_end(bus), line) for line in at[bus]] for bus in at}

    def root_of(self, bus: str, roots: Container[str], open_lines: Container[str]) -> str | None:
        """A root that this bus is joined to. The search tries the way to its substation first."""
        seen, ahead = {bus}, [bus]
        while ahead:
            if (bus := ahead.pop()) in roots:
                return bus
            for end, line in self._feeding_last[bus]:
                if end not in seen and line.name not in open_lines:
                    seen.add(end)
                    ahead.append(end)
        return None

    @cached_property
    def _feeding_last(self) -> dict[str, list[tuple[str, Line]]]:
        """The same as `_onward`, with the line that normally feeds each bus last."""
        fed_by = self.normal_feeding
        return {
            bus: sorted(onward, key=lambda way: way[1] is fed_by.get(bus))
            for bus, onward in self._onward.items()
        }

    @cached_property
    def section_of(self) -> dict[str, frozenset[str]]:
        """By bus, the buses that no switch can part from it."""
        sections: dict[str, frozenset[str]] = {}
        for bus in self.bus:
            if bus not in sections:
                section = frozenset(self.trace([bus], self.switches))
                sections |= dict.fromkeys(section, section)
        return sections

    def components(self, open_lines: Container[str]) -> dict[str, str]:
        """For each bus, the first of the buses that closed lines join it to."""
        first: dict[str, str] = {}
        for bus in self.bus:
            if bus not in first:
                first |= dict.fromkeys(self.trace([bus], open_lines), bus)
        return {bus: first[bus] for bus in self.bus}

    def circuits(self, bus: str, other: str, open_lines: Container[str] = ()) -> list[Line]:
        """The lines that run side by side between two buses, less the open ones."""
        beside = (line for line in self.lines_at[bus] if line.other_end(bus) == other)
        return [line for line in beside if line.name not in open_lines]

    def switchless_end(self, line: Line) -> str | None:
        """The bus that a line stays joined to when it is opened, if it opens at one end only."""
        opens = {"from": line.switch in ("from", "both"), "to": line.switch in ("to", "both")}
        if not line.switchable and line.name in self.switches:  # by a source's breaker
            opens = {"from": line.from_bus in self.source_buses}
            opens["to"] = line.to_bus in self.source_buses
        if opens["from"] == opens["to"]:
            return None
        return line.to_bus if opens["from"] else line.from_bus

    def isolated(self, damaged: Iterable[str]) -> frozenset[str]:
        """Of these damaged lines, those that their switches alone would leave charged."""
        if not (
            self.native_json or self.native_dss
        ):  # only the user's own network knows of charging
            return frozenset()

        def needs_parting(line: Line) -> bool:
            end = self.switchless_end(line)
            return end not in self.fault_zone(line) if end else line.normally_open

        return frozenset(n for n in damaged if n in self.line and needs_parting(self.line[n]))

    def fault_zone(self, line: Line) -> frozenset[str]:
        """The buses that stay dark while `line` is broken: none, where it is isolated alone."""
        if self.isolation == "line":
            return frozenset()
        ends = {"from": line.from_bus, "to": line.to_bus}
        exposed = [
            bus
            for end, bus in ends.items()
            if line.switch not in (end, "both") and bus not in self.source_buses
        ]
        if line.normally_open and line.switch == "none":
            exposed = []
        sections = {self.section_of[bus] for bus in exposed}
        return sections.pop() if len(sections) == 1 else frozenset().union(*sections)

    @cached_property
    def switches(self) -> frozenset[str]:
        """The healthy lines that can be operated. With sections, each source has its breakers."""
        breakers = self.source_buses if self.isolation == "section" else ()
        return frozenset(
            line.name
            for line in self.lines
            if line.switchable or line.from_bus in breakers or line.to_bus in breakers
        )


def way_up(fed_by: Mapping[str, Line | None], bus: str) -> dict[str, Line]:
    """In a `Grid.trace`, each bus from this one up to its root, with the line that feeds it."""
    way = {}
    while line := fed_by[bus]:
        way[bus], bus = line, line.other_end(bus)
    return way
