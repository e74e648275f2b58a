"""Cold-load pick-up: load that was dark for long comes back higher, and then decays."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

import pyomo.environ as pyo

from optimizer.milp.algebra import Model, Term, conjunction, declare
from optimizer.milp.problem import MilpProblem
from scenarios.case import ColdLoad
from scenarios.values import TIME_TOLERANCE_H


class History(NamedTuple):
    """What some buses of one block bring into the first step."""

    block: str
    dark_since_h: float
    """Infinite if they are live."""
    back_at_h: float
    """When they last came back cold; minus infinity if they have not."""


def pick_up(m: Model, problem: MilpProblem) -> None:
    """A live bus draws more by the time since it last came back from a long outage.

    Sets `m.cold_excess`, which is that share of its demand, by bus and step.
    """
    m.cold_excess = defaultdict(float)
    if not (rule := problem.case.rules.cold_load):
        return
    declare(m, "cold_load_history")
    m.cold_load_state = pyo.Var(pyo.Any, dense=False, bounds=(0, 1), initialize=0)
    for number, (history, buses) in enumerate(_histories(problem).items()):
        for t, excess in _excess(m, problem, rule, number, history).items():
            m.cold_excess.update({(bus, t): excess for bus in buses})


def _excess(
    m: Model, problem: MilpProblem, rule: ColdLoad, number: int, history: History
) -> dict[int, Term]:
    start_h, first = problem.case.horizon.start_h, problem.steps.start
    live = {t: m.live[history.block, t] for t in problem.steps}

    def all_of(key: tuple[str | int, ...], parts: list[Term]) -> Term:
        key = (number, *key)
        conjunction(m.cold_load_history, key, m.cold_load_state[key], parts)
        return m.cold_load_state[key]

    returns: dict[int, Term] = {}
    excess: dict[int, Term] = {}
    for t in problem.steps:
        latest_h = start_h(t) - rule.after_h + TIME_TOLERANCE_H
        early = [s for s in range(first, t) if start_h(s) <= latest_h]
        if early or history.dark_since_h <= latest_h:
            outage = range(max(early, default=first), t)
            returns[t] = all_of(("returns", t), [live[t], *(1 - live[s] for s in outage)])
        shares = []
        for s in (first - 1, *returns):
            back_at_h = start_h(s) if s in returns else history.back_at_h
            if (factor := rule.factor(start_h(t) - back_at_h)) > 1:
                later = (1 - returned for u, returned in returns.items() if u > s)
                is_last = all_of(("since", s, t), [live[t], returns.get(s, 1), *later])
                shares.append((factor - 1) * is_last)
        excess[t] = sum(shares)
    return excess


def _histories(problem: MilpProblem) -> dict[History, list[str]]:
    grid, situation = problem.case.grid, problem.situation
    live = grid.trace(grid.source_buses, problem.topology.open_now)
    alike = defaultdict(list)
    for bus in (bus.name for bus in grid.buses if bus.p_kw or bus.q_kvar):
        is_live = bus in live or bus in situation.cold_since_h
        dark_since_h = max(situation.dark_since_h.get(bus, inf if is_live else 0.0), 0.0)
        back_at_h = situation.cold_since_h.get(bus, -inf)
        alike[History(problem.topology.block_of[bus], dark_since_h, back_at_h)].append(bus)
    return alike
