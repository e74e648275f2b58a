"""A meshed or large gas network as a small tree that has the same pressures at peak flow."""

from collections import Counter
from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from optimizer.gas_tree import Branch, Friction, Tree, flows_m3h, friction, heads, squared
from scenarios.gas import GasNetwork, Pipe

MOST_NODES = 40
"""A tree with more is reduced to about this many, unless more must be kept."""


def with_loops_counted(
    gas: GasNetwork, tree: Tree, draw_m3h: dict[str, float], damaged: Container[str]
) -> Tree:
    """Scale each pipe's friction to the drop that it has when the loops carry their share."""
    head, used = heads(tree), {branch.link.name for branch in tree.values() if branch}
    top_bar2 = {well.node: squared(well.pressure_bar) for well in gas.wells}
    chords = [
        pipe
        for pipe in gas.pipes
        if pipe.name not in used and pipe.name not in damaged and pipe.from_node in tree
        if len(ends := {head[pipe.from_node], head[pipe.to_node]}) == 1 or ends <= top_bar2.keys()
    ]
    if not chords:
        return tree
    lead_bar2 = [
        top_bar2.get(head[pipe.from_node], 0.0) - top_bar2.get(head[pipe.to_node], 0.0)
        for pipe in chords
    ]
    radial = flows_m3h(tree, draw_m3h)
    meshed = _meshed_flows_m3h(gas, tree, chords, lead_bar2, radial)
    scaled = dict(tree)
    for node, branch in tree.items():
        if branch and (drop_bar2 := branch.friction.drop_bar2(radial[node])):
            share = max(branch.friction.drop_bar2(meshed[node]), 0.0) / drop_bar2
            scaled[node] = branch._replace(friction=Friction(*(share * f for f in branch.friction)))
    return scaled


def _meshed_flows_m3h(
    gas: GasNetwork,
    tree: Tree,
    chords: list[Pipe],
    lead_bar2: list[float],
    radial: dict[str, float],
) -> dict[str, float]:
    """Newton's method on the flow around each loop, until the drops around it cancel."""
    loops = [flows_m3h(tree, {pipe.from_node: 1.0, pipe.to_node: -1.0}) for pipe in chords]
    incidence = np.vstack(
        [np.array([list(loop.values()) for loop in loops]).T, np.eye(len(chords))]
    )
    frictions = [branch.friction if branch else Friction() for branch in tree.values()]
    turbulent, laminar = np.array([*frictions, *(friction(gas, pipe) for pipe in chords)]).T
    flows = np.pad(list(radial.values()), (0, len(chords)))
    for _ in range(100):
        mismatch = incidence.T @ ((turbulent * abs(flows) + laminar) * flows) - lead_bar2
        slopes = incidence.T @ (incidence * (2 * turbulent * abs(flows) + laminar)[:, None])
        change = np.linalg.lstsq(slopes, mismatch)[0]
        flows = flows - incidence @ change
        if abs(change).max() < 1e-6:
            break
    return dict(zip(tree, flows.tolist(), strict=False))


class Reduction(NamedTuple):
    tree: Tree
    """Of the kept nodes. A branch may stand for a run of pipes, and then names the last."""
    owner: dict[str, str]
    """By real node, the kept node that takes its demand."""
    below_bar2: dict[str, float]
    """By real node, the most by which it stands below its owner."""


def reduced(tree: Tree, draw_m3h: dict[str, float], needed: Iterable[str]) -> Reduction:
    """Keep the wells and the `needed` nodes, and then those that stand lowest below the kept."""
    peak_m3h = flows_m3h(tree, draw_m3h)
    wanted = set(tree) if len(tree) <= MOST_NODES else tree.keys() & needed
    while True:
        reduction = _keeping(tree, peak_m3h, wanted)
        lowest = max(tree, key=reduction.below_bar2.__getitem__, default="")
        if len(reduction.tree) >= MOST_NODES or not reduction.below_bar2.get(lowest):
            return reduction
        wanted.add(lowest)


def _keeping(tree: Tree, peak_m3h: dict[str, float], wanted: set[str]) -> Reduction:
    """The ways to the wanted nodes form a trunk. Its forks are kept, and its runs merged."""
    trunk: dict[str, str] = {}
    forks: Counter[str] = Counter()
    for node, branch in reversed(tree.items()):
        if not branch or node in wanted or forks[node] > 1:
            trunk[node] = node
        if branch and node in trunk:
            forks[branch.parent] += 1
            trunk.setdefault(branch.parent, trunk[node])
    small: Tree = {}
    entering_m3h: dict[str, float] = {}
    owner, below_bar2 = {}, dict.fromkeys(tree, 0.0)
    for node, branch in tree.items():
        if not branch:
            owner[node], small[node] = node, None
        elif node in trunk:
            owner[node] = end = trunk[node]
            entering = entering_m3h.setdefault(end, peak_m3h[node])
            share = peak_m3h[node] / entering if entering else 1.0
            small[end] = _extended(small.get(end), branch, share)
        else:
            owner[node] = owner[branch.parent]
            below_bar2[node] = below_bar2[branch.parent] + branch.friction.drop_bar2(peak_m3h[node])
    return Reduction(small, owner, below_bar2)


def _extended(run: Branch | None, branch: Branch, share: float) -> Branch:
    """A run of pipes with one more, which carries only a share of what enters the run."""
    if run is None:
        return branch
    turbulent = run.friction.turbulent + branch.friction.turbulent * share**2
    laminar = run.friction.laminar + branch.friction.laminar * share
    return Branch(run.parent, branch.link, Friction(turbulent, laminar))
