"""The stagings that a strategy allows."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations, groupby, permutations
from math import comb, perm

from optimizer.hedging.subproblems import Staging
from optimizer.search import staging_sites
from scenarios import Case, Strategy


class Stagings:
    def __init__(self, case: Case, strategy: Strategy) -> None:
        self.sites = tuple(staging_sites(case, strategy)) if strategy.stages else ()
        self.most = min(len(case.units), len(self.sites))
        self.least = 0 if strategy.sends_from_depot else self.most
        self._grid = case.grid
        self._rank = {bus: rank for rank, bus in enumerate(self.sites)}
        runs = groupby(case.units, lambda unit: replace(unit, name=""))
        self._kinds = [kind for kind, (_, run) in enumerate(runs) for _ in run][: self.most]
        self.units_differ = any(self._kinds)

    def allows(self, staged: Staging) -> bool:
        distinct = self._rank.keys() & staged
        return self.least <= len(staged) == len(distinct) <= self.most

    def tidy(self, staged: Iterable[str]) -> Staging:
        """Units that are alike take their buses in the grid's order."""
        ranked = sorted(zip(self._kinds, map(self._rank.__getitem__, staged), strict=False))
        return tuple(self.sites[rank] for _, rank in ranked)

    def __iter__(self) -> Iterator[Staging]:
        pick = permutations if self.units_differ else combinations
        for size in range(self.least, self.most + 1):
            yield from map(self.tidy, pick(self.sites, size))

    @property
    def count(self) -> int:
        ways = perm if self.units_differ else comb
        return sum(ways(len(self.sites), size) for size in range(self.least, self.most + 1))

    def next_to(self, bus: str, taken: Staging) -> list[str]:
        """The first free site along each way from the bus, ties included."""
        found: list[str] = []
        seen, frontier = {bus}, [bus]
        for here in frontier:
            for there in (line.other_end(here) for line in self._grid.lines_at[here]):
                if there not in seen:
                    seen.add(there)
                    is_free = there in self._rank and there not in taken
                    (found if is_free else frontier).append(there)
        return found
