"""The parts of the circuit that the engine holds, as plain values."""

from collections.abc import Iterator
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from adapters.opendss.syntax import Word

PHASES = {1: "a", 2: "b", 3: "c"}
"""By node. Node 0 is the ground, and those above 3 are neutrals."""
PLANT = ("generator", "pvsystem", "storage", "indmach012", "isource")

_KM = (None, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)
"""In each of the engine's units of length."""
_CABLE_SURGE_OHM = 250.0
"""An overhead line's surge impedance is 350 Ω or more, and a cable's far less."""


class Terminal(NamedTuple):
    bus: str
    nodes: tuple[int, ...]
    """By conductor."""

    @property
    def phases(self) -> frozenset[int]:
        return frozenset(node for node in self.nodes if node in PHASES)


class Element(NamedTuple):
    name: str
    """With its class, in lower case, as in `line.l1`."""
    terminals: tuple[Terminal, ...]
    phase_count: int

    @property
    def kind(self) -> str:
        return self.name.partition(".")[0]

    @property
    def own_name(self) -> str:
        return self.name.partition(".")[2]

    @property
    def bus(self) -> str:
        return self.terminals[0].bus


class Series(NamedTuple):
    """A line, a reactor or a capacitor between two buses."""

    self_ohm: complex
    mutual_ohm: complex
    """Both are means over the phases, with any neutral folded in."""
    is_switch: bool = False
    is_cable: bool = False
    length_km: float | None = None
    rating_a: float = 0.0


class Winding(NamedTuple):
    phase_kv: float
    """Its rated voltage, to the neutral."""
    is_grounded: bool
    impedance_ohm: complex
    """From the first winding, referred to this one."""
    rating_a: float


def named(element: str) -> str:
    """As a command must spell it."""
    return Word("", element).text


def connection(bus: str, phases: str) -> str:
    return named(bus + "".join(f".{node}" for node, phase in PHASES.items() if phase in phases))


def said(circuit: Any, element: str, name: str) -> str:
    circuit.SetActiveElement(element)
    return str(circuit.ActiveCktElement.Properties(name).Val).lower()


def element(circuit: Any, name: str) -> Element:
    """It is the engine's active element afterwards."""
    circuit.SetActiveElement(name)
    active = circuit.ActiveCktElement
    nodes, count = active.NodeOrder.tolist(), active.NumConductors
    terminals = (
        Terminal(bus_of(bus), tuple(nodes[n * count : (n + 1) * count]))
        for n, bus in enumerate(active.BusNames)
    )
    return Element(name, tuple(terminals), active.NumPhases)


def bus_of(connection: str) -> str:
    return connection.partition(".")[0].strip().lower()


def open_conductors(circuit: Any, name: str) -> Iterator[tuple[int, int]]:
    """Each one's terminal and its number there, both from 1."""
    circuit.SetActiveElement(name)
    active = circuit.ActiveCktElement
    for terminal in range(1, active.NumTerminals + 1):
        if active.IsOpen(terminal, 0):
            conductors = range(1, active.NumConductors + 1)
            yield from ((terminal, each) for each in conductors if active.IsOpen(terminal, each))


def series(circuit: Any, part: Element) -> Series:
    """From its admittance matrix, so that no way of stating a line needs a reader of its own."""
    circuit.SetActiveElement(part.name)
    active, nodes = circuit.ActiveCktElement, part.terminals[0].nodes
    count = len(nodes)
    siemens = active.Yprim.view(complex).reshape(2 * count, 2 * count)
    own = [n for n, node in enumerate(nodes) if node in PHASES] or [0]
    ohm = np.linalg.pinv(-siemens[:count, count:][own][:, own])
    self_ohm = complex(ohm.trace()) / len(own)
    mutual_ohm = complex(ohm.sum() - ohm.trace()) / max(len(own) * (len(own) - 1), 1)
    if part.kind != "line":
        return Series(self_ohm, mutual_ohm, rating_a=active.NormalAmps)
    charging_siemens = 2 * (siemens[own[0], own[0]] + siemens[own[0], count + own[0]]).imag
    lines = circuit.Lines
    lines.Name = part.own_name
    if not (unit := lines.Units) and lines.LineCode:
        circuit.LineCodes.Name = lines.LineCode
        unit = circuit.LineCodes.Units
    km = _KM[unit]
    is_cable = 0 < self_ohm.imag < charging_siemens * _CABLE_SURGE_OHM**2
    length_km = km and km * abs(lines.Length)
    return Series(self_ohm, mutual_ohm, lines.IsSwitch, is_cable, length_km, lines.NormAmps)


def windings(circuit: Any, part: Element) -> tuple[Winding, ...]:
    """Through properties, which a transformer and an autotransformer share."""
    circuit.SetActiveElement(part.name)

    def said(name: str) -> str:
        return str(circuit.ActiveCktElement.Properties(name).Val)

    def each(name: str) -> list[str]:
        return said(name).strip("[] ").replace(",", " ").split()

    kvs, percent_r = ([float(n) for n in each(name)] for name in ("kvs", "%rs"))
    kva, normal_kva, phases = float(each("kvas")[0]), float(said("normhkva")), part.phase_count
    percent_x = [0.0, *map(float, each("xscarray"))]
    found = []
    for n, (terminal, connection) in enumerate(zip(part.terminals, each("conns"), strict=True)):
        spans_phases = phases == 1 and len(terminal.phases) == 2
        phase_kv = kvs[n] / sqrt(3) if phases > 1 or spans_phases else kvs[n]
        per_unit = complex(percent_r[0] + percent_r[n], percent_x[n]) / 100
        found.append(
            Winding(
                phase_kv=phase_kv,
                is_grounded=not spans_phases and (phases == 1 or connection != "delta"),
                impedance_ohm=per_unit * 1000 * phase_kv**2 * phases / kva,
                rating_a=normal_kva / phases / (kvs[n] if phases == 1 else phase_kv),
            )
        )
    return tuple(found)
