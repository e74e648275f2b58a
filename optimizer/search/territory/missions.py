"""Sends units from island to island, with a recharge in between.

Whichever unit is free first takes the island that gains most for each hour that it is tied up.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from math import ceil, inf

import numpy as np

from optimizer.search.budget import Budget
from optimizer.search.instance.network import GRID, Network
from optimizer.search.kernels.compiling import Floats, Ints
from optimizer.search.territory.islands import Islands
from optimizer.search.territory.operation import LEAST_GAIN, Operation
from optimizer.search.territory.trucks import NOWHERE, Truck
from scenarios.network.roads import bus_place

_TRIES = 6
_MARGIN = 0.005
"""The share of its energy that a unit keeps clear of empty, and of full."""
_LOW = 0.5
"""With less of its energy than this, a unit recharges before it moves on."""
_CHARGERS = 400


class Missions:
    def __init__(self, operation: Operation, islands: Islands) -> None:
        self._operation, self._islands, outage = operation, islands, operation.outage
        self._outage, network = outage, outage.network
        self.trucks = [Truck(outage, state) for state in outage.situation.units]
        self._elapsed = np.append(0.0, np.cumsum(outage.scale * outage.step_h))
        self._first = islands.first.copy()
        self._holding: dict[int, list[int]] = defaultdict(list)
        """By block, the islands that it is in."""
        for island, blocks in enumerate(islands.blocks):
            for block in blocks:
                self._holding[block].append(island)

        heaviest = _sites_by_block(network, outage.p_mw)
        self.sites = heaviest[[blocks[0] for blocks in islands.blocks]]
        """By island, the bus to connect to."""
        self._on_grid = operation.layouts.feed == GRID
        loaded = np.flatnonzero(~network.is_root & network.takes_unit[heaviest])
        soonest = np.argsort(-self._on_grid[:, loaded].sum(axis=0), kind="stable")[:_CHARGERS]
        self._stops = np.union1d(self.sites, heaviest[loaded[soonest]])
        self._places = [bus_place(outage.case.grid.buses[bus].name) for bus in self._stops.tolist()]
        self._site_stop = self._stops.searchsorted(self.sites)
        self._taken_until_h = np.zeros(len(outage.p_mw))
        self._taken_until_h[[truck.bus for truck in self.trucks if truck.bus != NOWHERE]] = inf
        self._rows: dict[str, Floats] = {}

    def send(self, budget: Budget) -> None:
        waiting = [truck for truck in self.trucks if truck.unit.grid_forming]
        while waiting and len(self.sites) and not budget.is_spent():
            truck = min(waiting, key=lambda each: (each.free_h, each.bus == NOWHERE))
            if not self._next_mission(truck):
                waiting.remove(truck)

    def gains_from_standing_by(self, truck: Truck) -> dict[int, float]:
        """By site, what a unit saves on its first mission if it is there from the start. The best
        come first, and their islands do not overlap."""
        gain, first, _ = self._gains(truck, truck.kwh, np.zeros(len(self.sites)))
        if self._outage.case.rules.storage_moves_again:
            gain /= 1 + first  # one that waits long could as well drive there
        found, taken = dict[int, float](), set[int]()
        for island in np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)].tolist():
            if taken.isdisjoint(blocks := self._islands.blocks[island]):
                found[int(self.sites[island])] = float(gain[island])
                taken.update(blocks)
        return found

    def _next_mission(self, truck: Truck) -> bool:
        unit, hours = truck.unit, self._hours(truck)
        can_cycle = truck.may_move and self._outage.case.rules.storage_moves_again
        can_fill = (can_cycle and unit.max_charge_kw > 0) or (unit.diesel and truck.bus != NOWHERE)
        if can_fill and truck.kwh < _LOW * unit.energy_kwh:
            fill_up = self._refuel if unit.diesel else self._recharge
            if self._serve(truck, hours, only_here=True) or fill_up(truck, hours):
                return True
        return self._serve(truck, hours, only_here=False)

    def _hours(self, truck: Truck) -> Floats:
        """Until it is connected at each stop."""
        if not truck.may_move:
            return np.full(len(self._stops), inf)
        if truck.place not in self._rows:
            self._rows[truck.place] = self._outage.situation.travel.table(
                [truck.place], self._places
            )[0]
        arrival_h = truck.leaves_h + self._rows[truck.place]
        hours = arrival_h - truck.free_h + truck.unit.connect_h
        return np.where(self._taken_until_h[self._stops] > arrival_h, inf, hours)

    def _gains(self, truck: Truck, kwh: float, hours: Floats) -> tuple[Floats, Ints, Ints]:
        """By island, at a first look: what it gains, and the steps in which it begins and ends."""
        outage, islands, unit, elapsed = self._outage, self._islands, truck.unit, self._elapsed
        first = np.maximum(outage.step_of(truck.free_h + hours), self._first)
        mwh = (kwh - _MARGIN * unit.energy_kwh) * unit.efficiency / 1000
        lasts = elapsed[first] + mwh / islands.p_mw.clip(min=1e-6)
        last = np.minimum(elapsed.searchsorted(lasts, "right") - 1, islands.last).clip(min=first)
        scale = 1000 * outage.scale[first.clip(max=outage.steps - 1)]
        fits = (scale * islands.p_mw <= unit.max_p_kw) & (
            scale * abs(islands.q_mvar) <= unit.max_q_kvar
        )
        gain = islands.worth * (elapsed[last] - elapsed[first]) * fits
        return gain - islands.cost, first, last

    def _ranked(self, truck: Truck, kwh: float, hours: Floats) -> Iterator[tuple[int, Ints]]:
        """The islands that are worth a close look, with their steps."""
        outage, unit = self._outage, truck.unit
        gain, first, last = self._gains(truck, kwh, hours)
        tied_up_h: Floats | float = 1.0
        if outage.case.rules.storage_moves_again and unit.max_charge_kw:
            drawn_kwh = (
                1000 * self._islands.p_mw.clip(min=0) * (self._elapsed[last] - self._elapsed[first])
            )
            refill_h = drawn_kwh / unit.efficiency**2 / unit.max_charge_kw
            tied_up_h = outage.start_h(0) + outage.step_h * (last + 1) - truck.free_h + refill_h
        best = np.argsort(-gain / tied_up_h, kind="stable")[:_TRIES]
        for island in best[gain[best] > LEAST_GAIN].tolist():
            yield island, np.arange(first[island], last[island])

    def _serve(self, truck: Truck, stop_hours: Floats, only_here: bool) -> bool:
        here = self._islands_at(truck)
        hours = np.full(len(self.sites), inf) if only_here else stop_hours[self._site_stop]
        hours[here] = 0.0
        if only_here:  # a unit that is low only carries on; it does not wait for an island
            hours[self._first > self._outage.step_of(truck.free_h)] = inf
        for island, steps in self._ranked(truck, truck.kwh, hours):
            bus = truck.bus if island in here else int(self.sites[island])
            if self._carry(truck, island, bus, hours[island], steps):
                return True
        return False

    def _islands_at(self, truck: Truck) -> list[int]:
        block = self._outage.network.block[truck.bus]
        return [] if truck.bus == NOWHERE else self._holding.get(block, [])

    def _carry(self, truck: Truck, island: int, bus: int, hours: float, steps: Ints) -> bool:
        """For as many of the steps as the limits and its energy allow, if that is worth it."""
        outage, unit, islands = self._outage, truck.unit, self._islands
        blocks, links = islands.blocks[island], islands.links[island]
        p_kw, q_kvar, most_kw = self._operation.island_output(unit, bus, blocks, links, steps)
        drawn_kwh = most_kw.cumsum() * outage.step_h / unit.efficiency
        steps = steps[: np.count_nonzero(drawn_kwh <= truck.kwh - _MARGIN * unit.energy_kwh)]
        if islands.worth[island] * outage.hours(steps) - islands.cost[island] <= LEAST_GAIN:
            return False
        self._go(truck, bus, hours)
        self._operation.form(blocks, links, steps)
        for step, p, q in zip(steps.tolist(), p_kw.tolist(), q_kvar.tolist(), strict=False):
            truck.give(step, p, q, forms=True)
        overlapping = [other for block in blocks for other in self._holding[block]]
        self._first[overlapping] = self._first[overlapping].clip(min=steps[-1] + 1)
        return True

    def _refuel(self, truck: Truck, hours: Floats) -> bool:
        """Provided that an island will still be waiting afterwards."""
        leaves, back = truck.fuel_trip()
        away_h = self._outage.start_h(back) - truck.free_h
        later = hours[self._site_stop] + away_h + self._outage.step_h
        later[self._islands_at(truck)] = away_h
        if is_needed := any(self._ranked(truck, truck.unit.energy_kwh, later)):
            truck.refuel(leaves, back)
        return is_needed

    def _recharge(self, truck: Truck, hours: Floats) -> bool:
        """Where it can begin first, provided that an island will still be waiting afterwards."""
        outage, unit = self._outage, truck.unit
        lacking_kwh = ((1 - _MARGIN) * unit.energy_kwh - truck.kwh) / unit.efficiency
        count = max(1, ceil(lacking_kwh / unit.max_charge_kw / outage.step_h - 0.25))
        p_kw = min(unit.max_charge_kw, lacking_kwh / count / outage.step_h)
        later = hours[self._site_stop] + (count + 1) * outage.step_h
        if not any(self._ranked(truck, unit.energy_kwh, later)):
            return False
        for bus, drive_h, first in islice(self._chargers(truck, hours, count), 2 * _TRIES):
            if self._operation.can_charge(
                bus, steps := np.arange(first, first + count), p_kw / 1000
            ):
                self._go(truck, bus, drive_h)
                self._operation.charge(bus, steps, p_kw / 1000)
                for step in steps.tolist():
                    truck.give(step, -p_kw)
                return True
        return False

    def _chargers(
        self, truck: Truck, hours: Floats, count: int
    ) -> Iterator[tuple[int, float, int]]:
        """Buses with the hours to get there and the first step on the grid, the soonest first."""
        outage, buses = self._outage, self._stops
        if truck.bus != NOWHERE:
            buses, hours = np.append(truck.bus, buses), np.append(0.0, hours)
        arrival = outage.step_of(truck.free_h + hours)
        is_on = self._on_grid[:, outage.network.block[buses]] & (
            np.arange(outage.steps)[:, None] >= arrival
        )
        first = np.where(is_on.any(axis=0), is_on.argmax(axis=0), outage.steps)
        order = np.lexsort((hours, first))
        order = order[first[order] + count < outage.steps]
        # Neighbours fail alike, so the trials thin out with distance.
        for rank in dict.fromkeys(int(1.6**trial) - 1 for trial in range(4 * _TRIES)):
            if rank < len(order):
                yield int(buses[order[rank]]), float(hours[order[rank]]), int(first[order[rank]])

    def _go(self, truck: Truck, bus: int, hours: float) -> None:
        if bus != truck.bus and truck.bus != NOWHERE:
            self._taken_until_h[truck.bus] = truck.leaves_h + self._outage.step_h
        self._taken_until_h[bus] = inf
        truck.go(bus, int(self._outage.step_of(truck.free_h + hours)))


def _sites_by_block(network: Network, p_mw: Floats) -> Ints:
    """Each block's bus with the most load, of those where a unit can connect."""
    order = np.lexsort((-p_mw, ~network.takes_unit, network.block))
    return order[np.flatnonzero(np.diff(network.block[order], prepend=-1))]
