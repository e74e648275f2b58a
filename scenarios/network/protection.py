"""What protection sees of a fault on a radial feeder, and so where a fault that it saw can be."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from math import sqrt

from scenarios.errors import listing
from scenarios.network.feeders import feeders_around
from scenarios.network.grid import Grid, Line


@dataclass(frozen=True)
class Reach:
    """The way from a source to one line, and through it."""

    line: Line
    far_bus: str
    root: str
    device: Line
    """The last breaker, recloser or fuse on the way. A feeder's first line has a breaker."""
    devices: tuple[str, ...]
    """All of them, from the source on."""
    indicators: tuple[str, ...]
    near_pu: complex
    far_pu: complex
    """The impedance up to each end of the line, on 1 MVA, the source's included."""


class Feeder:
    """The live feeder, or the island, that some buses are on at one moment."""

    def __init__(
        self,
        grid: Grid,
        buses: tuple[str, ...],
        roots: Container[str],
        open_lines: Container[str],
        source_mva: float,
    ) -> None:
        self._grid = grid
        part = feeders_around(grid, buses, open_lines)
        self._reach_to: dict[str, Reach] = {}
        self.live = part.trace([bus for bus in part.bus if bus in roots], ())
        for bus, line in self.live.items():
            if line:
                self._reach_to[bus] = self._extend(line, bus, 1j / source_mva)

    def reach_to(self, bus: str) -> Reach | None:
        """That of the line which feeds a bus. None for a source's own bus, and for a dark one."""
        return self._reach_to.get(bus)

    def behind(self, device: str) -> Iterator[Reach]:
        """The lines that go dark when a device opens, and its own."""
        return (reach for reach in self._reach_to.values() if device in reach.devices)

    def __iter__(self) -> Iterator[Reach]:
        return iter(self._reach_to.values())

    def current_a(self, reach: Reach, along: float) -> float:
        """In the device, for a bolted three-phase fault this share of the way along the line."""
        impedance_pu = reach.near_pu + along * (reach.far_pu - reach.near_pu)
        return 1000 / (sqrt(3) * self._grid.bus[reach.device.to_bus].base_kv * abs(impedance_pu))

    def suspects(self, seen: Reach, current_a: float, error: float) -> Iterator[Reach]:
        """Where a fault would trip the same device, flag the same indicators, and read so."""
        for reach in self.behind(seen.device.name):
            if reach.device is seen.device and reach.indicators == seen.indicators:
                least_a, most_a = sorted(self.current_a(reach, along) for along in (0, 1))
                if least_a * (1 - error) <= current_a <= most_a * (1 + error):
                    yield reach

    def _extend(self, line: Line, far_bus: str, source_pu: complex) -> Reach:
        near_bus = line.other_end(far_bus)
        before = self._reach_to.get(near_bus)
        near_pu = before.far_pu if before else source_pu
        devices, indicators = (before.devices, before.indicators) if before else ((), ())
        device = before.device if before and line.device == "none" else line
        return Reach(
            line=line,
            far_bus=far_bus,
            root=before.root if before else near_bus,
            device=device,
            devices=(*devices, line.name) if device is line else devices,
            indicators=(*indicators, line.name) if line.indicator else indicators,
            near_pu=near_pu,
            far_pu=near_pu + complex(*self._grid.impedance_pu(line)),
        )


def feeder_heads(grid: Grid) -> list[Line]:
    return [line for bus in grid.source_buses for line in grid.lines_at[bus]]


def missing_switches(grid: Grid) -> str | None:
    """What stands in the way of protection: whatever trips must be able to close again."""
    devices = (*feeder_heads(grid), *(line for line in grid.lines if line.device != "none"))
    names = dict.fromkeys(line.name for line in devices if line.name not in grid.switches)
    if not names:
        return None
    return (
        f"protection needs a switch on each feeder's first line and on each device, and there is "
        f"none on {listing(names)}; fill in the column 'switch' of lines.csv"
    )
