"""A run's recorded states, each with the time for which it held."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios import Case
from scenarios.messages.events import Event, StateSolved
from scenarios.network.grid import Grid
from scenarios.operating import Injection, OperatingPoint, SystemState


@dataclass(frozen=True)
class Spell:
    """A stretch of time in which nothing changed but the batteries' energy."""

    start_h: float
    end_h: float
    step: int
    point: OperatingPoint
    state: SystemState
    energy_kwh: dict[str, float]
    """By unit, at the start."""

    @property
    def hours(self) -> float:
        return self.end_h - self.start_h

    @property
    def in_storm(self) -> bool:
        """Whether it lies before time 0."""
        return self.step == 0

    def is_dark(self, grid: Grid) -> NDArray[np.bool_]:
        """By bus, in the grid's order."""
        return np.isnan(grid.by_bus(self.state.voltage_pu))

    @cached_property
    def unserved_kw(self) -> float:
        return sum(self.state.unserved_kw.values())

    @property
    def unserved_m3h(self) -> float:
        return sum(self.state.unserved_m3h.values())

    @cached_property
    def outputs(self) -> dict[str, Injection]:
        """By name, the units and generators that run."""
        return {flow.name: flow for flow in self.state.injections}

    def output_kw(self, name: str) -> float:
        return self.outputs[name].p_kw if name in self.outputs else 0.0

    def cold_load_kw(self, case: Case) -> float:
        """What live buses draw beyond their normal demand."""
        return self.point.electric_scale * sum(
            case.grid.bus[bus].p_kw * (factor - 1)
            for bus, factor in self.point.cold_load
            if bus in self.state.voltage_pu
        )

    def energy_after_kwh(self, case: Case) -> dict[str, float]:
        """By unit, at the end."""
        energy_kwh = {}
        for name, start_kwh in self.energy_kwh.items():
            unit = case.unit[name]
            left_kwh = start_kwh - unit.drain_kw(self.output_kw(name)) * self.hours
            energy_kwh[name] = unit.holds_kwh(left_kwh)
        return energy_kwh


class Interruption(NamedTuple):
    """One bus's unbroken time in the dark. It ends with the run at the latest."""

    bus: str
    start_h: float
    end_h: float


def interruptions(grid: Grid, history: Sequence[Spell]) -> list[Interruption]:
    """In the order of their ends."""
    found: list[Interruption] = []
    was_dark, since_h = np.zeros(len(grid.buses), bool), np.zeros(len(grid.buses))

    def end(buses: NDArray[np.bool_], end_h: float) -> None:
        rows = np.flatnonzero(buses).tolist()
        found.extend(Interruption(grid.buses[row].name, since_h.item(row), end_h) for row in rows)

    for spell in history:
        is_dark = spell.is_dark(grid)
        end(was_dark & ~is_dark, spell.start_h)
        since_h[is_dark & ~was_dark] = spell.start_h
        was_dark = is_dark
    if history:
        end(was_dark, history[-1].end_h)
    return found


def spells(events: Sequence[Event]) -> list[Spell]:
    """In order of time, up to the last event. Those of step 0 lie before time 0."""
    solved = [event for event in events if isinstance(event, StateSolved)]
    ends_h = [event.time_h for event in (*solved[1:], *events[-1:])]
    return [
        Spell(event.time_h, end_h, event.step, event.point, event.state, event.energy_kwh)
        for event, end_h in zip(solved, ends_h, strict=False)
        if end_h > event.time_h
    ]
