"""Where storage goes: to the deployments that save most per truck-hour, or to recharge."""

from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import nlargest
from math import inf, isinf

import numpy as np

from scenarios import Case, Situation
from scenarios.messages.commands import SendStorage
from scenarios.network.phases import takes_unit
from scenarios.network.roads import Hours, bus_place
from scenarios.situation import UnitState
from twin.control.priority.deployments import Deployment
from twin.control.priority.supply import Supply
from twin.control.priority.worth import Valuer

CHARGED = 0.9
"""A unit that is recharging stays until it is this full."""
SHORTLIST = 12
"""How many deployments are weighed, for each unit."""


@dataclass(frozen=True)
class _Bid:
    merit: float
    deployment: Deployment
    sites: dict[str, str]
    """By unit."""
    ends_h: float


class Dispatcher:
    """One step's decisions. Every unit is weighed afresh, and one that stays has no drive."""

    def __init__(
        self,
        case: Case,
        situation: Situation,
        supply: Supply,
        valuer: Valuer,
        lasts_h: Callable[[Iterable[str]], float],
    ) -> None:
        self._case, self._situation, self._supply = case, situation, supply
        self._valuer, self._lasts_h = valuer, lasts_h
        self._live = set(supply.fed_by)
        self._drives_h: dict[str, Hours] = {}
        self._sites_by_drive: dict[tuple[str, int], list[tuple[float, str]]] = {}
        self._carried_until_h: dict[str, float] = {}
        self._taken = {unit.bus: unit.name for unit in situation.units if unit.bus}

    def orders(
        self,
        deployments: Collection[Deployment],
        supporting: Collection[str],
        charging: Collection[str],
    ) -> Iterator[SendStorage]:
        """The units that are `supporting` the grid stay, and those `charging` until charged."""
        case, valuer = self._case, self._valuer
        spare = {
            unit.name: unit
            for unit in self._situation.units
            if unit.name not in supporting
            and (unit.name not in charging or self._fullness(unit) >= CHARGED)
        }
        unaided = [each.serves for each in deployments if each.battery_kw(()) is not None]
        self._live.update(
            max(unaided, key=lambda buses: valuer.gain(buses, self._live), default=())
        )
        shortlist = nlargest(SHORTLIST * len(case.units), deployments, key=self._promise)
        while bids := [bid for each in shortlist if (bid := self._bid(each, spare.values()))]:
            best = max(bids, key=lambda bid: bid.merit)
            self._carried_until_h |= dict.fromkeys(best.deployment.serves, best.ends_h)
            for name, bus in best.sites.items():
                yield from self._send(spare.pop(name), bus)
            spare = {n: u for n, u in spare.items() if not self._helps(u, best.deployment)}
        for unit in spare.values():
            is_low = case.unit[unit.name].max_charge_kw and self._fullness(unit) < CHARGED
            if is_low and unit.may_move and (site := self._charging_site(unit)):
                yield from self._send(unit, site)

    def _send(self, unit: UnitState, bus: str) -> Iterator[SendStorage]:
        if bus != unit.bus:
            self._taken.pop(unit.bus or "", None)
            self._taken[bus] = unit.name
            yield SendStorage(unit=unit.name, bus=bus)

    def _fullness(self, unit: UnitState) -> float:
        return unit.energy_kwh / self._case.unit[unit.name].energy_kwh

    def _helps(self, unit: UnitState, deployment: Deployment) -> bool:
        return unit.bus in deployment.helped_from and unit.free_h <= self._situation.time_h

    def _promise(self, deployment: Deployment) -> float:
        """Roughly what it would save for each unit, to choose those worth a closer look."""
        unit = self._case.units[0]
        size = max(
            deployment.p_kw / unit.max_p_kw, deployment.q_kvar / (unit.max_q_kvar or 1.0), 1.0
        )
        hours = min(
            self._lasts_h(deployment.serves), size * unit.energy_kwh / max(deployment.p_kw, 1)
        )
        return self._valuer.gain(deployment.serves, self._live) * hours / size

    def _bid(self, deployment: Deployment, spare: Iterable[UnitState]) -> _Bid | None:
        """The deployment's best team, from the units that can be there soonest."""
        case, now_h = self._case, self._situation.time_h
        others = (self._live, self._carried_until_h.keys() - deployment.serves)
        worth = self._valuer.load(deployment.serves - self._live)
        worth += self._valuer.gas(
            self._valuer.fed(*others, deployment.serves) - self._valuer.fed(*others)
        )
        needed_h = max(self._carried_until_h.get(bus, now_h) for bus in deployment.serves)
        until_h = now_h + self._lasts_h(deployment.serves)
        if not worth or needed_h >= until_h:
            return None
        queue = sorted(
            (unit for unit in spare if not self._helps(unit, deployment)),
            key=lambda unit: (self._arrival(unit, deployment, ())[0], -unit.energy_kwh),
        )
        bids = []
        for first in range(len(queue)):
            sites, starts_h, stored_kwh = dict[str, str](), needed_h, 0.0
            for unit in queue[first:]:
                ready_h, bus = self._arrival(unit, deployment, sites.values())
                if isinf(ready_h):
                    break
                sites[unit.name], starts_h = bus, max(starts_h, ready_h)
                stored_kwh += unit.energy_kwh * case.unit[unit.name].efficiency
                p_kw = deployment.battery_kw([case.unit[name] for name in sites])
                if p_kw is None:
                    continue
                step_h = case.horizon.step_h
                hours = min(until_h - starts_h, stored_kwh / max(p_kw, 1e-6) // step_h * step_h)
                if hours > 0:
                    cost = self._truck_hours(sites, starts_h + hours - now_h, p_kw * hours)
                    bids.append(_Bid(worth * hours / cost, deployment, sites, starts_h + hours))
                    break
        return max(bids, key=lambda bid: bid.merit, default=None)

    def _truck_hours(self, team: Collection[str], busy_h: float, used_kwh: float) -> float:
        """What a deployment costs. A unit that moves only once is spent, however long it serves."""
        case = self._case
        if not case.rules.storage_moves_again:
            return len(team)
        left_h = case.horizon.end_h - self._situation.time_h
        units = [case.unit[name] for name in team]
        refill_h = sum(
            min(u.energy_kwh / u.max_charge_kw, left_h) if u.max_charge_kw else left_h
            for u in units
        )
        return len(team) * busy_h + refill_h * used_kwh / sum(unit.energy_kwh for unit in units)

    def _arrival(
        self, unit: UnitState, deployment: Deployment, spoken_for: Container[str]
    ) -> tuple[float, str]:
        """The first step at which the unit could serve, and on which bus."""
        horizon = self._case.horizon
        if unit.bus and unit.bus in deployment.sites:
            ready_h, bus = unit.free_h, unit.bus
        elif unit.may_move and (site := self._free_site(unit, deployment, spoken_for)):
            drive_h, bus = site
            ready_h = unit.free_h + drive_h + self._case.unit[unit.name].connect_h
        else:
            return inf, ""
        return horizon.start_h(
            horizon.first_step_from(max(ready_h, horizon.switching_delay_h))
        ), bus

    def _free_site(
        self, unit: UnitState, deployment: Deployment, spoken_for: Container[str]
    ) -> tuple[float, str] | None:
        """The nearest, with the drive there."""
        if (key := (unit.place, id(deployment))) not in self._sites_by_drive:
            self._sites_by_drive[key] = self._by_drive(unit, deployment.sites)
        for drive_h, bus in self._sites_by_drive[key]:
            if bus not in self._taken and bus not in spoken_for:
                return drive_h, bus
        return None

    def _by_drive(self, unit: UnitState, buses: Sequence[str]) -> list[tuple[float, str]]:
        """The nearest of these buses. The other units cannot take them all."""
        grid, travel = self._case.grid, self._situation.travel
        if unit.place not in self._drives_h:
            drives_h = travel.table([unit.place], self._bus_places)[0]
            self._drives_h[unit.place] = np.where(self._takes_unit, drives_h, inf)
        hours = self._drives_h[unit.place][[grid.bus_row[bus] for bus in buses]]
        nearest = np.argsort(hours, kind="stable")[: 2 * len(self._case.units) + 1]
        return [(hours.item(index), buses[index]) for index in nearest.tolist()]

    @cached_property
    def _bus_places(self) -> list[str]:
        return list(map(bus_place, self._case.grid.bus))

    @cached_property
    def _takes_unit(self) -> list[bool]:
        return list(map(takes_unit, self._case.grid.buses))

    def _charging_site(self, unit: UnitState) -> str | None:
        """The nearest bus on the grid; a stronger one if the unit cannot charge where it is."""
        supply, grid = self._supply, self._case.grid
        least_pu = 0.0
        if unit.bus and unit.bus in supply.fed_by:
            if unit.free_h > self._situation.time_h:
                return unit.bus
            source_pu = min(source.voltage_pu for source in grid.sources)
            least_pu = (supply.voltage_pu.get(unit.bus, 0.0) + source_pu) / 2
        buses = [
            bus
            for bus in supply.fed_by
            if bus not in self._taken and bus not in supply.through_ties
            if supply.voltage_pu.get(bus, 0.0) > least_pu
        ]
        drive_h, bus = self._by_drive(unit, buses)[0] if buses else (inf, "")
        return None if isinf(drive_h) else bus
