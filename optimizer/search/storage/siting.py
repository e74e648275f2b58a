"""Local search over where the units go, for one timeline."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optimizer.search.kernels.compiling import Ints
from optimizer.search.kernels.knapsack import EXACT, GREEDY, THOROUGH, Options
from optimizer.search.storage.fleet import NOWHERE, Fleet, Placement, Siting, cost_of
from optimizer.search.storage.knapsack import pack
from optimizer.search.switching.timeline import Timeline

_NUDGE = 1e-3
"""The weight of spare energy and of near misses. They lead across plateaus of equal gain."""
_SAME = 1e-9


class Trial(NamedTuple):
    siting: Siting
    value: float
    """The gain over having no storage, less the siting's cost."""
    score: float
    care: int
    chosen: Ints


class _Target(NamedTuple):
    """The buses that would help one option most, the best first."""

    step: int
    buses: list[int]


class SitingSearch:
    """Moves one unit at a time, or several at once to where one option wants them."""

    def __init__(self, timeline: Timeline, options: Options, fleet: Fleet, breadth: int) -> None:
        self.timeline, self.options, self.fleet = timeline, options, fleet
        self._trials: dict[Siting, Trial] = {}
        self._targets = self._target_lists(breadth) if fleet.movable else []
        ranks = zip(
            *(target.buses + [NOWHERE] * len(fleet.reach) * 2 for target in self._targets),
            strict=False,
        )
        targeted = dict.fromkeys(bus for rank in ranks for bus in rank if bus != NOWHERE)
        self._shortlist = list(targeted)[: 2 * breadth]
        self._most = float(
            np.maximum.reduceat(options.gain, np.unique(options.step, True)[1]).sum()
        )

    def best(self) -> Trial:
        return max(self._trials.values(), key=lambda trial: trial.value)

    def targeted(self) -> list[Siting]:
        """Each target, granted in full."""
        fleet = self.fleet
        return list(
            dict.fromkeys(self._granted(fleet.at_rest, w, fleet.movable) for w in self._targets)
        )

    def begin(self, starts: Iterable[Siting]) -> Trial:
        self._try([self.fleet.at_rest, *starts, *self.targeted()], GREEDY)
        self._try(self._leaders(2), EXACT)
        return self.best()

    def climb(self, rounds: int, enough: float) -> Trial:
        """Improve until no move helps, or the value is `enough`."""
        current = self._trials[self._leaders(1)[0]]
        enough = min(enough, self._most - cost_of(self.fleet.at_rest))
        for _ in range(rounds if self.fleet.movable else 0):
            if self.best().value >= enough - 1e-3:
                break
            moves = [*self._single_moves(current.siting), *self._joint_moves(current.siting)]
            self._try(moves, GREEDY, current.value - _NUDGE)
            self._try(self._leaders(4), EXACT)
            before, current = current, self._trials[self._leaders(1)[0]]
            if current.score < before.score + _NUDGE / 50:
                break
        self._try(self._leaders(3), THOROUGH)
        return self.best()

    def trimmed(self, care: int) -> Trial:
        """The best siting, without the trips that gain nothing."""
        best = None
        while best is None or self.best().value > best.value:
            best = self.best()
            self._try(self._recalls(best.siting), care, best.value - _SAME)
        return best

    def _leaders(self, count: int) -> list[Siting]:
        return sorted(self._trials, key=lambda siting: -self._trials[siting].score)[:count]

    def _try(self, sitings: Iterable[Siting], care: int, floor: float = -np.inf) -> None:
        known = self._trials
        distinct = dict.fromkeys(map(self._canonical, sitings))
        new = [siting for siting in distinct if siting not in known or known[siting].care < care]
        if not new:
            return
        bus = np.array([[placement.bus for placement in siting] for siting in new])
        arrival = np.array([[placement.arrival for placement in siting] for siting in new])
        cost = np.array([cost_of(siting) for siting in new])
        rows, ratings = self.timeline.catalogue.rows, self.fleet.ratings
        packed = pack(self.options, rows, ratings, bus, arrival, floor + cost, care)
        values = packed.gain - cost
        scores = values + _NUDGE * (packed.promise / self._most - packed.energy)
        for siting, value, score, chosen in zip(
            new, values.tolist(), scores.tolist(), packed.chosen, strict=True
        ):
            if siting in known and value < known[siting].value:
                known[siting] = known[siting]._replace(care=care)
            else:
                known[siting] = Trial(siting, value, score, care, chosen)

    def _canonical(self, siting: Siting) -> Siting:
        """Units that are alike can trade places."""
        placements = list(siting)
        for group in self.fleet.alike:
            for unit, placement in zip(
                group, sorted([siting[u] for u in group], reverse=True), strict=True
            ):
                placements[unit] = placement
        return tuple(placements)

    def _recalls(self, siting: Siting) -> Iterator[Siting]:
        for unit in self.fleet.movable:
            reach, (buses, starts) = self.fleet.reach[unit], _taken(siting, [unit])
            own = (rest for rest in reach.rests if rest.staged_on == siting[unit].staged_on)
            for rest in (*own, *reach.cheapest_rests):
                if rest.bus not in buses and rest.staged_on not in starts:
                    yield (*siting[:unit], rest, *siting[unit + 1 :])

    def _single_moves(self, siting: Siting) -> Iterator[Siting]:
        yield from self._recalls(siting)
        movers = {(self.fleet.reach[unit], siting[unit]): unit for unit in self.fleet.movable}
        for (reach, placement), unit in movers.items():
            buses, starts = _taken(siting, [unit])
            for bus in (*self._shortlist, placement.bus):
                before = reach.never
                for way in reach.ways(bus) if bus != NOWHERE and bus not in buses else ():
                    if way.arrival < before and way.staged_on not in starts:
                        before = way.arrival
                        yield (*siting[:unit], way, *siting[unit + 1 :])

    def _joint_moves(self, siting: Siting) -> Iterator[Siting]:
        """Grant each target with the two units that are missed least, then three, and so on."""
        movable, gone = (
            self.fleet.movable,
            Placement(NOWHERE, len(self.timeline.entries), NOWHERE, 0.0),
        )
        if len(movable) < 2:
            return
        left = [(*siting[:unit], gone, *siting[unit + 1 :]) for unit in movable]
        bus, arrival = (
            np.array([[placement[:2] for placement in s] for s in left]).transpose(2, 0, 1).copy()
        )
        rows, floor = self.timeline.catalogue.rows, np.full(len(left), -np.inf)
        packed = pack(self.options, rows, self.fleet.ratings, bus, arrival, floor, GREEDY)
        order = [movable[i] for i in np.lexsort((packed.energy, -packed.gain))]
        for target in self._targets:
            for count in range(2, len(order) + 1):
                yield self._granted(siting, target, order[:count])

    def _granted(self, siting: Siting, target: _Target, units: Sequence[int]) -> Siting:
        placements = list(siting)
        for unit in units:
            reach, (buses, starts) = self.fleet.reach[unit], _taken(placements, [unit])
            ways = (way for bus in target.buses if bus not in buses for way in reach.ways(bus))
            in_time = (
                way for way in ways if way.arrival <= target.step and way.staged_on not in starts
            )
            placements[unit] = next(in_time, placements[unit])
        return tuple(placements)

    def _target_lists(self, count: int) -> list[_Target]:
        """For the options' worst rows, by the quickest ways and by the cheapest."""
        options, rows, fleet = self.options, self.timeline.catalogue.rows, self.fleet
        owner = np.repeat(np.arange(len(options.gain)), np.diff(options.first))
        worst = np.lexsort((-options.short, owner))[options.first[:-1]]
        p_mw, q_mvar = fleet.ratings.p_mw.max(), fleet.ratings.q_mvar.max()
        strength = np.maximum(rows.per_mw[options.row[worst]], 0.0) * p_mw / 2
        strength += np.abs(rows.per_mvar[options.row[worst]]) * q_mvar
        merit = options.gain / (1 + options.short[worst] / (strength.max(axis=1) + 1e-12))

        best = np.sort(np.argsort(-merit, kind="stable")[: 8 * count])
        steps, strength, merit = options.step[best], strength[best], merit[best]

        reaches = list(dict.fromkeys(fleet.reach[unit] for unit in fleet.movable))
        arrival = np.concatenate([reach.arrival for reach in reaches])
        cost = np.concatenate([np.where(r.arrival < r.never, r.cost, np.inf) for r in reaches])
        strength *= 1 - 1e-6 * np.argsort(np.argsort(cost.min(axis=0))) / cost.shape[1]
        views = [arrival.min(axis=0)]
        if any(len(reach.rests) > 1 for reach in reaches):
            views.append(
                np.where(cost <= cost.min(axis=0) + 1e-3, arrival, arrival.max()).min(axis=0)
            )

        weights: dict[tuple[int, ...], float] = {}
        targets: dict[tuple[int, ...], _Target] = {}
        for view, earliest in enumerate(views):
            usable = np.where(earliest <= steps[:, None], strength, 0.0)
            ranked = np.argsort(-usable, axis=1, kind="stable")[:, : 2 * len(fleet.reach)]
            ranked[np.take_along_axis(usable, ranked, axis=1) <= 0] = NOWHERE
            for step, buses, weight in zip(
                steps.tolist(), ranked.tolist(), merit.tolist(), strict=True
            ):
                key = (view, *sorted(buses[: len(fleet.movable)]))
                weights[key] = weights.get(key, 0.0) + weight
                targets.setdefault(key, _Target(step, [bus for bus in buses if bus != NOWHERE]))
        return [targets[key] for key in sorted(weights, key=lambda key: -weights[key])[:count]]


def _taken(siting: Sequence[Placement], but: Sequence[int]) -> tuple[set[int], set[int]]:
    """The buses that the other units serve on, and those that they start from."""
    others = [placement for unit, placement in enumerate(siting) if unit not in but]
    return {p.bus for p in others} - {NOWHERE}, {p.staged_on for p in others} - {NOWHERE}
