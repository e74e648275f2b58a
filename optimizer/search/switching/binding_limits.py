"""The few limits of a layout that can bind, as linear rows over the buses' loads."""

import numpy as np

from optimizer.search.instance.network import DARK, Layouts
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.binding_limits import (
    BALANCE,
    FORMING,
    MOST_ROWS,
    LimitRows,
    pick_rows,
)
from optimizer.search.kernels.compiling import Flags, Floats


def binding_rows(problem: SearchProblem, layouts: Layouts, allowance: Floats) -> LimitRows:
    """The rows of limits that are eased by `allowance`, which is left to the caller to subtract."""
    network, parts = problem.network, []
    for p_mw, q_mvar in problem.extremes:
        rows = LimitRows.blank(len(layouts.feed) * sum(MOST_ROWS), len(p_mw))
        load, room = np.array([p_mw, q_mvar, p_mw, q_mvar]), np.zeros((4, *allowance.shape))
        wires, flow = (network.wires, network.wires._replace(losses=False)), network.flow
        count = pick_rows(
            *wires, flow, layouts.closed, network.source_v, load, allowance, room, rows
        )
        parts.append(rows.take(slice(count)))
    known: dict[bytes, LimitRows] = {}
    for row in np.flatnonzero(layouts.feed.max(axis=1) > 0):
        feed, mended = layouts.feed[row], layouts.mended[row]
        for island in range(1, feed.max() + 1):
            fuelled = problem.gas.state(mended, (feed != DARK) & (feed != island)).fuelled
            if (key := (feed == island).tobytes() + fuelled.tobytes()) not in known:
                known[key] = _island_rows(problem, feed[network.block] == island, fuelled)
            parts.append(known[key]._replace(layout=known[key].layout + row))
    return LimitRows.join(parts)


def _island_rows(problem: SearchProblem, inside: Flags, fuelled: Flags) -> LimitRows:
    """`fuelled` marks the generators that have gas before this island starts."""
    generators = problem.generators
    needs_unit = not (generators.forms & fuelled & inside[generators.bus]).any()
    rows = LimitRows.blank(2 + needs_unit, len(inside))
    rows.kind[:2], rows.kind[2:], rows.offset[2:] = BALANCE, FORMING, 1.0
    rows.bus[:] = inside.argmax()
    rows.per_mw[0], rows.per_mvar[1:] = inside, inside
    rows.per_mvar[1] *= np.sign(problem.heaviest[1] @ inside)
    return rows
