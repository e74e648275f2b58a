"""From the ways of supply to the gates that time it."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import chain

import numpy as np

from optimizer.search.kernels.compiling import Floats, Ints
from optimizer.search.kernels.gates import Gates, open_gates
from optimizer.search.routing.supply import SOURCE, SupplyTree

_MOST_BACK_FEEDS = 3
"""For one block. The shortest are kept."""


class Circuit:
    """Each block has a gate for its normal supply, and one for the first supply by any way.

    A tie feeds the blocks up its loop from the normal supply at its other end. The circuit knows
    no limits: `trust` is the share of a block's load that ties are taken to carry.
    """

    def __init__(self, tree: SupplyTree) -> None:
        self._tree, self._outage = tree, tree.outage
        self._inputs: list[frozenset[int]] = [frozenset()] * (len(self._outage.is_gas_job) + 2)
        self._needs_all = [True] * (len(self._inputs) - 1) + [False]
        self._always, self._never = len(self._inputs) - 2, len(self._inputs) - 1
        self._known: dict[tuple[frozenset[int], bool], int] = {}
        normal = self._block_gates({})
        self.has_spare_ways = bool(tree.spare_ways)
        first = self._block_gates(self._back_feeds(normal)) if tree.spare_ways else normal
        blocks = range(self._outage.network.blocks)
        self.normal, self.first = (
            np.array([gates.get(block, self._never) for block in blocks], np.int64)
            for gates in (normal, first)
        )
        self._gas = self._gas_gates(self.normal), self._gas_gates(self.first)

    def gates(self, trust: Floats | float, worth: Floats, gas_share: float = 1.0) -> Gates:
        """`trust` and `worth` are by block."""
        outage, gas, count = self._outage, self._outage.gas, len(self._inputs)
        gas_worth = gas_share * outage.gas_worth
        gas_trust = np.broadcast_to(trust, worth.shape)[gas.pump_block].mean() if gas.pumps else 0.0
        at = np.concatenate([self.normal, self.first, *self._gas])
        parts = (
            (1 - trust) * worth,
            trust * worth,
            (1 - gas_trust) * gas_worth,
            gas_trust * gas_worth,
        )
        return self._wiring._replace(
            worth=np.bincount(at, np.concatenate(parts), count).astype(float)
        )

    def back_h(self, done_h: Floats) -> tuple[Floats, Floats]:
        """By block: when its normal supply is back, and when any is."""
        open_h = np.append(done_h, np.zeros(len(self._inputs) - len(done_h)))
        open_gates(self._wiring, open_h, len(done_h))
        return open_h[self.normal], open_h[self.first]

    @cached_property
    def _wiring(self) -> Gates:
        outage, count = self._outage, len(self._inputs)
        inputs = np.fromiter(chain.from_iterable(map(sorted, self._inputs)), np.int64)
        owner = np.repeat(np.arange(count), [len(each) for each in self._inputs])
        by_input = np.argsort(inputs, kind="stable")
        return Gates(
            first_input=np.searchsorted(owner, np.arange(count + 1)),
            inputs=inputs,
            first_output=np.searchsorted(inputs[by_input], np.arange(count + 1)),
            outputs=owner[by_input],
            needs_all=np.array(self._needs_all),
            worth=np.zeros(count),
            elapsed=np.append(0.0, np.cumsum(outage.scale * outage.step_h * ~outage.frozen)),
            start_h=float(outage.start_h(0)),
            step_h=float(outage.step_h),
        )

    def _block_gates(self, back_feeds: dict[int, list[int]]) -> dict[int, int]:
        tree, gates = self._tree, {SOURCE: self._always}
        for block in tree.order:
            way = tree.way_in[block]
            own = self._after(gates[way.tail], way.jobs | tree.holds[block])
            gates[block] = self._any([own, *back_feeds.get(block, ())])
        return gates

    def _back_feeds(self, normal: dict[int, int]) -> dict[int, list[int]]:
        """All loops advance together, a block at a time, so that the shortest ways come first."""
        tree, feeds, fronts = self._tree, defaultdict[int, list[int]](list), []
        for way in tree.spare_ways:
            for path, far_end in zip(tree.loop(way), (way.head, way.tail), strict=True):
                fronts.append((path[::-1], normal[far_end], way.jobs))
        for path, gate, jobs in fronts:
            if path and len(feeds[block := path.pop()]) < _MOST_BACK_FEEDS:
                feeds[block].append(gate := self._after(gate, jobs | tree.holds[block]))
                fronts.append((path, gate, tree.way_in[block].jobs))
        return feeds

    def _gas_gates(self, by_block: Ints) -> Ints:
        gates = {0: self._always}
        for section, ways in self._tree.gas_ways():
            gates[section] = self._any(
                self._after(
                    gates[way.tail],
                    way.jobs if way.pump_block is None else way.jobs | {by_block[way.pump_block]},
                )
                for way in ways
                if way.tail in gates
            )
        nodes = self._outage.gas.model.nodes
        return np.array([gates.get(node.section, self._never) for node in nodes], np.int64)

    def _after(self, gate: int, others: frozenset[int]) -> int:
        if self._needs_all[gate]:
            others -= self._inputs[gate]
        return self._gate((others | {gate}) - {self._always}, needs_all=True)

    def _any(self, gates: Iterable[int]) -> int:
        inputs = frozenset(gates)
        return self._always if self._always in inputs else self._gate(inputs, needs_all=False)

    def _gate(self, inputs: frozenset[int], needs_all: bool) -> int:
        if len(inputs) < 2:
            return min(inputs, default=self._always if needs_all else self._never)
        if (inputs, needs_all) not in self._known:
            self._known[inputs, needs_all] = len(self._inputs)
            self._inputs.append(inputs)
            self._needs_all.append(needs_all)
        return self._known[inputs, needs_all]
