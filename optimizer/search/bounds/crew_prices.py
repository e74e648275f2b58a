"""A lower bound for storms of any size, from prices on the crews' time.

Each job may take any hours that it pays for, and the crews' whole time is refunded. Whatever the
prices, no plan loses less than the cheapest schedule then costs. A subgradient ascent raises that.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from optimizer.search.instance.outage import Outage
from optimizer.search.kernels.compiling import Floats, Ints
from optimizer.search.kernels.crew_prices import PricedJobs, cheapest_lighting
from optimizer.search.routing.precedence import ROOT, UNREACHED, precedence
from optimizer.search.routing.supply import SupplyTree

ROUNDS = 80
_PATIENCE = 4
_ISLAND_ROUNDS = 20
"""The price of the islands' supply is set anew after so many."""


def crew_price_bound(outage: Outage, done_step: Ints, rounds: int = ROUNDS) -> float:
    """`done_step` is that of good routes, which give the first prices."""
    relaxation = _Relaxation(outage, min(outage.steps, int(done_step.max(initial=0)) + 1))
    lit = relaxation.lit_by(done_step)
    prices, best, stride, failures = relaxation.delay_prices(lit), 0.0, 0.1, 0
    direction = np.zeros(prices.shape)
    for number in range(rounds):
        if number % _ISLAND_ROUNDS == 0 and (relaxation.has_islands or not number):
            relaxation.price_islands(lit)
        bound, lit, excess_h = relaxation.solve(prices)
        best, failures = max(best, bound), 0 if bound > best else failures + 1
        if failures == _PATIENCE:
            stride, failures = 0.7 * stride, 0
        direction = 0.6 * direction + excess_h
        if not (length := np.linalg.norm(direction)):
            break
        prices += stride * relaxation.usual_price * direction / length
        prices = np.array([isotonic_regression(row, increasing=False).x for row in prices])
        prices = prices.clip(min=0)
    return float(best)


class _Relaxation:
    """Of the first `steps`. Gas crews are one pool, and all others the other."""

    def __init__(self, outage: Outage, steps: int) -> None:
        self._outage, self._steps, crews = outage, steps, outage.crews
        self._sections = sections = precedence(SupplyTree(outage, ties=True))
        self._hours = outage.step_h * outage.scale[:steps]
        self._gas_hours = outage.step_h * outage.gas.scale[:steps]

        starts_h = outage.start_h(0) + outage.step_h * np.arange(steps) + 1e-5
        edges_h = np.append(outage.situation.time_h, starts_h)
        pools = np.array([outage.is_gas_job == is_gas for is_gas in (False, True)])
        in_pool = (crews.roster.suits[None] & pools[:, None]).any(axis=2)
        duty_h = np.diff(crews.hours_on_duty(edges_h))
        free_h = np.diff(crews.hours_on_duty(np.maximum(edges_h, crews.busy_from_h()[:, None])))
        self._supply_h, self._crews = in_pool @ free_h, in_pool.sum(axis=1)
        clock_h = (in_pool[:, :, None] * duty_h).max(axis=1, initial=0).cumsum(axis=1)

        busy_h, counts = np.zeros(len(crews.jobs)), sections.of_job != ROOT
        busy_h[crews.waiting] = crews.quickest_h[crews.waiting]
        self._jobs = PricedJobs(
            section=sections.of_job[counts],
            pool=outage.is_gas_job[counts].astype(np.int64),
            busy_h=busy_h[counts],
            earliest=outage.step_of(crews.earliest_h())[counts],
            clock_h=np.hstack([np.zeros((2, 1)), clock_h]),
        )
        self._share = _shares_of_island_supply(outage)
        self.has_islands = bool(np.isfinite(self._share).any())
        self.usual_price = 0.0
        self._loss, self._refund = np.zeros((len(sections.parent), steps + 1)), 0.0

    def lit_by(self, done_step: Ints) -> Ints:
        lit = np.zeros(len(self._sections.parent), np.int64)
        np.maximum.at(lit, self._sections.of_job, done_step)
        lit[ROOT], lit[UNREACHED] = 0, self._steps
        for section, parent in enumerate(self._sections.parent.tolist()):
            lit[section] = max(lit[section], lit[parent])
        return lit

    def delay_prices(self, lit: Ints) -> Floats:
        """An hour taken from one of m crews puts off all that is still dark by 1/m of an hour."""
        outage, sections = self._outage, self._sections
        worth = np.bincount(sections.of_block, outage.block_worth + sections.gas_by_block, len(lit))
        by_pool = np.array([worth, sections.gas_by_section]) / self._crews.clip(min=1)[:, None]
        by_pool[:, [ROOT, UNREACHED]] = 0.0
        prices = outage.scale.mean() * by_pool @ (lit[:, None] > np.arange(self._steps))
        self.usual_price = float(np.linalg.norm(prices))
        return prices

    def price_islands(self, lit: Ints) -> None:
        """A block that islands could carry loses no more than its share of their supply costs. In
        each step, the price is that at which the blocks that are dark would take all of it."""
        outage, sections, steps = self._outage, self._sections, np.arange(self._steps)
        loss = np.outer(outage.block_worth, self._hours)
        loss += np.outer(sections.gas_by_block, self._gas_hours)
        self._refund = 0.0
        for step in steps[~outage.frozen[: len(steps)]] if self.has_islands else ():
            share = self._share * outage.scale[step]
            fits = np.flatnonzero(np.isfinite(self._share) & (share <= 1))
            dark = fits[(lit[sections.of_block[fits]] > step) & (share[fits] > 0)]
            dark = dark[np.argsort(-loss[dark, step] / share[dark])]
            beyond = dark[share[dark].cumsum() > 1]
            price = loss[beyond[0], step] / share[beyond[0]] if len(beyond) else 0.0
            loss[fits, step] = np.minimum(loss[fits, step], price * share[fits])
            self._refund += price
        by_section = np.outer(sections.gas_by_section, self._gas_hours)
        np.add.at(by_section, sections.of_block, loss)
        self._loss[:, 1:] = by_section.cumsum(axis=1)
        self._loss[UNREACHED, :-1] = np.inf

    def solve(self, prices: Floats) -> tuple[float, Ints, Floats]:
        """The bound, when each section is lit, and the hours taken beyond those there are."""
        parent, used_h = self._sections.parent, np.zeros(prices.shape)
        lit = np.zeros(len(parent), np.int64)
        cost = cheapest_lighting(self._jobs, parent, prices, self._loss.copy(), lit, used_h)
        excess_h = used_h - self._supply_h
        bound = cost - self._refund - float((prices * self._supply_h).sum())
        return bound, lit, np.where(prices > 0, excess_h, excess_h.clip(min=0))


def _shares_of_island_supply(outage: Outage) -> Floats:
    """By block, at nominal load: how much it takes of all that could give power in islands, as if
    energy and fuel had no end. It counts active or reactive power, whichever is scarcer."""
    case = outage.case
    sources = [*(case.unit[state.name] for state in outage.situation.units), *case.generators]
    if not any(source.grid_forming for source in sources):
        return np.full(outage.network.blocks, np.inf)
    demand = np.array([outage.block_mw, outage.network.by_block(outage.q_mvar)])
    supply = np.sum([(each.max_p_kw, each.max_q_kvar) for each in sources], axis=0) / 1000
    supply += outage.loads.most_embedded.clip(min=0).sum(axis=1)
    supply -= demand.clip(max=0).sum(axis=1) * outage.scale.max()
    shares = demand.clip(min=0) / supply.clip(min=1e-9)[:, None]
    return shares[shares.sum(axis=1).argmax()]
