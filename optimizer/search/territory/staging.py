"""Where one damage scenario would have a territory's units staged."""

from collections.abc import Mapping, Sequence
from heapq import nlargest

from optimizer.search.budget import Budget
from optimizer.search.instance.outage import Outage
from optimizer.search.territory.planning import TerritorySearch
from optimizer.search.territory.trucks import Truck
from optimizer.solution import Solution
from scenarios import Situation, Strategy


class TerritorySiting:
    """A site is worth a share of what staging saves, by the island that waits for a unit there."""

    def __init__(self, outage: Outage, budget: Budget) -> None:
        """`outage` has every unit in its depot."""
        self._outage, self._search = outage, TerritorySearch(outage, budget)
        self._gains: dict[str, float] | None = None

    def solution(self, situation: Situation, steps: bool) -> Solution:
        return self._search.solution(self._outage.with_units(situation), steps=steps)

    def gains(self) -> dict[str, float]:
        """By site, the best first. They are in proportion to what staging there saves."""
        if self._gains is None:
            outage, self._gains = self._outage, {}
            trucks = (Truck(outage, state) for state in outage.situation.units)
            if truck := next((each for each in trucks if each.unit.grid_forming), None):
                by_site = self._search.missions(outage).gains_from_standing_by(truck)
                self._gains = {outage.case.grid.buses[bus].name: by_site[bus] for bus in by_site}
        return self._gains

    def best(
        self, strategy: Strategy, sites: Sequence[str], prices: Mapping[str, float], saved: float
    ) -> tuple[str, ...]:
        """`saved` is what staging on the best sites saves, at no price."""
        gains, fleet = self.gains(), len(self._outage.case.units)
        share = saved / (sum(nlargest(fleet, gains.values())) or 1.0)

        def net_gain(bus: str) -> float:
            return share * gains.get(bus, 0.0) - prices.get(bus, 0.0)

        best = set(nlargest(fleet, sites, key=net_gain))
        chosen = {bus for bus in best if net_gain(bus) > 0} if strategy.sends_from_depot else best
        return tuple(filter(chosen.__contains__, sites))

    def lower_bound(self) -> float:
        return self._search.lower_bound(self._outage)
