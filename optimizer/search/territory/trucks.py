"""One unit's stays, and what it does in each step of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from optimizer.search.instance.outage import Outage
from scenarios.network.roads import bus_place, depot_place
from scenarios.plan import StorageSetting
from scenarios.situation import UnitState

NOWHERE = -1


@dataclass
class Stay:
    bus: int
    first: int
    last: int
    """It is connected until just before this step."""
    depart_h: float | None
    """When it set out for the bus; None if it was there or on its way."""
    outputs: dict[int, tuple[float, float, bool]] = field(default_factory=dict)
    """By step: kW, kvar, and whether it forms an island."""


class Truck:
    """`bus`, `place`, `free_h` and `kwh` hold from when it has nothing more to do."""

    def __init__(self, outage: Outage, state: UnitState) -> None:
        self._outage, self._state, self.unit = outage, state, outage.case.unit[state.name]
        self.bus, self.place = outage.network.index.get(state.bus or "", NOWHERE), state.place
        self.free_h, self.kwh = max(state.free_h, outage.situation.time_h), state.energy_kwh
        self.may_move = state.may_move
        self._held_until_h = 0.0
        self.stays: list[Stay] = []
        if state.bus is not None:
            self.stays.append(Stay(self.bus, int(outage.step_of(self.free_h)), outage.steps, None))

    @property
    def leaves_h(self) -> float:
        """When it could set out for another bus."""
        return max(self.free_h, self._held_until_h)

    def go(self, bus: int, first: int) -> None:
        if bus != self.bus:
            self._begin_stay(bus, first, self.leaves_h)
            self.bus, self.place = bus, bus_place(self._outage.case.grid.buses[bus].name)

    def fuel_trip(self) -> tuple[int, int]:
        """The steps in which a diesel unit could leave its bus for its depot, and be back."""
        outage, ends = self._outage, (self.place, depot_place(self.unit.depot))
        travel, leaves = outage.situation.travel, int(outage.step_of(self.leaves_h))
        away_h = self.unit.refuelling_h(travel.between(*ends) + travel.between(*ends[::-1]))
        return leaves, int(outage.step_of(outage.start_h(leaves) + away_h))

    def refuel(self, leaves: int, back: int) -> None:
        """A plan tells this trip from a move by a step on the same bus after it."""
        self._begin_stay(self.bus, back, self._outage.start_h(leaves))
        self.kwh, self.free_h = self.unit.energy_kwh, self._outage.start_h(back)
        self._held_until_h = self._outage.start_h(back + 1)

    def _begin_stay(self, bus: int, first: int, depart_h: float) -> None:
        if self.stays:
            self.stays[-1].last = int(self._outage.step_of(depart_h))
        self.stays.append(Stay(bus, first, self._outage.steps, depart_h))

    def give(self, step: int, p_kw: float, q_kvar: float = 0.0, forms: bool = False) -> None:
        outage = self._outage
        self.stays[-1].outputs[step] = round(p_kw, 5) + 0.0, round(q_kvar, 5) + 0.0, forms
        self.kwh = self.unit.holds_kwh(self.kwh - self.unit.drain_kw(p_kw) * outage.step_h)
        self.free_h = outage.start_h(step + 1)
        self.may_move &= outage.case.rules.storage_moves_again

    def settings(self) -> Iterator[tuple[int, StorageSetting]]:
        """With the step of each."""
        outage, home = self._outage, self._state.bus
        origin = home if home in outage.situation.staged else None
        for stay in self.stays:
            idle = StorageSetting(name=self.unit.name, bus=outage.case.grid.buses[stay.bus].name)
            for step in range(stay.first, stay.last):
                output = zip(
                    ("p_kw", "q_kvar", "forms_grid"), stay.outputs.get(step, ()), strict=False
                )
                changes: dict[str, object] = dict(output)
                if step == stay.first and stay.depart_h is not None:
                    changes |= {"origin": origin, "depart_h": stay.depart_h or None}
                origin = None
                yield step, idle.model_copy(update=changes) if changes else idle
