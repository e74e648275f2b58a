"""The network by substation and by feeder, as it is normally fed, and how each part fared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.network.grid import Grid
from scenarios.readings import Column
from twin.results.history import Spell


class District(NamedTuple):
    """A substation with all that it feeds, or one of its feeders."""

    name: str
    """The substation's bus, or the feeder's first line."""
    substation: int | None = None
    """For a feeder, its substation's place among the districts."""


class Territory:
    """A feeder begins with the first line or cable after a substation's own transformers."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.districts = [District(bus) for bus in grid.source_buses]
        self._of_bus = {bus: place for place, bus in enumerate(grid.source_buses)}
        for bus, line in grid.trace(grid.source_buses, grid.ties).items():
            if line is None:
                continue
            place = self._of_bus[line.other_end(bus)]
            if self.districts[place].substation is None and line.kind in ("line", "cable"):
                self.districts.append(District(line.name, place))
                place = len(self.districts) - 1
            self._of_bus[bus] = place

    @property
    def is_divided(self) -> bool:
        return len(self.districts) > 2

    def of_bus(self, bus: str) -> int | None:
        """The smallest district that holds it; None if nothing normally feeds it."""
        return self._of_bus.get(bus)

    def of_line(self, name: str) -> int | None:
        """Its feeder. A tie counts to one of the two."""
        line = self._grid.line.get(name)
        places = (self.of_bus(bus) for bus in ((line.from_bus, line.to_bus) if line else ()))
        return max((place for place in places if place is not None), default=None)

    def rows(self) -> list[NDArray[np.int_]]:
        """By district, its buses' places in the grid."""
        rows: list[list[int]] = [[] for _ in self.districts]
        for bus, place in self._of_bus.items():
            for holder in (place, self.districts[place].substation):
                if holder is not None:
                    rows[holder].append(self._grid.bus_row[bus])
        return [np.array(each) for each in rows]


@dataclass(frozen=True)
class BusOutcomes:
    """What some spells were to each bus, in the grid's order. NaN stands for never."""

    dark_h: Column
    not_served_kwh: Column
    first_dark_h: Column
    last_dark_h: Column
    """When its last dark spell ended."""
    still_dark: NDArray[np.bool_]
    min_voltage_pu: Column
    """From time 0 on."""


def bus_outcomes(grid: Grid, history: Sequence[Spell]) -> BusOutcomes:
    count = len(grid.buses)
    dark_h, scaled_h, is_dark = np.zeros(count), np.zeros(count), np.zeros(count, bool)
    first_h, last_h, lowest_pu = np.full((3, count), np.nan)
    for spell in history:
        voltage_pu = grid.by_bus(spell.state.voltage_pu)
        is_dark = np.isnan(voltage_pu)
        dark_h += is_dark * spell.hours
        scaled_h += is_dark * (spell.hours * spell.point.electric_scale)
        first_h[is_dark & np.isnan(first_h)] = spell.start_h
        last_h[is_dark] = spell.end_h
        if not spell.in_storm:
            np.fmin(lowest_pu, voltage_pu, out=lowest_pu)
    load_kw = np.array([bus.p_kw for bus in grid.buses])
    return BusOutcomes(dark_h, scaled_h * load_kw, first_h, last_h, is_dark, lowest_pu)
