"""A lower bound for a network that is planned as one. It follows supply around loops.

It ignores the network's limits and the order of the jobs. Each step is a linear program of its
own: what could be served, at best, if all crew-hours so far had gone to the right jobs?
"""

import numpy as np

from optimizer.search.instance.linear_program import LinearProgram
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Floats, Ints


def crew_hours_bound(problem: SearchProblem) -> float:
    done_step = problem.step_of(problem.crews.earliest_h())
    can_be_done = done_step <= np.arange(problem.steps)[:, None]
    reached = problem.network.energise(problem.usable(can_be_done), can_be_done).feed >= 0
    present = problem.present.take([0] * problem.steps)._replace(mended=can_be_done)
    frozen_loss = problem.loss(present).diagonal()
    model, total = _Relaxation(problem), 0.0
    for step in range(problem.steps):
        if problem.frozen[step]:
            total += frozen_loss[step]
        elif (loss := model.least_loss(step, can_be_done[step], reached[step])) > 1e-9:
            total += loss
        else:
            break
    return float(total)


class _Relaxation:
    """Its variables are shares: of each job done, each block fed by the grid or in an island,
    each gas node fed, and each switch closed in each direction."""

    def __init__(self, problem: SearchProblem) -> None:
        self._problem, network = problem, problem.network
        self._program = LinearProgram(np.zeros(0), np.zeros(0))
        self._done = self._shares(len(problem.is_gas_job))
        self._fed, self._islanded = self._shares(network.blocks), self._shares(network.blocks)
        self._gas = self._shares(len(problem.gas.demand_m3h))
        self._supplies = self._shares(3)
        """The crew-hours, and the islands' MW and Mvar, which are bounded in each step."""
        self._join_blocks()
        self._feed_gas()
        crews = problem.crews
        work_h = np.zeros(len(self._done))
        work_h[crews.waiting] = crews.quickest_h.clip(max=1e6)[crews.waiting]
        uses = (
            (self._done, work_h * ~problem.is_gas_job),
            (self._islanded, problem.block_mw),
            (self._islanded, network.by_block(problem.q_mvar)),
        )
        for (columns, amounts), supply in zip(uses, self._supplies.tolist(), strict=True):
            self._program.at_most([*columns.tolist(), supply], [*amounts.tolist(), -1.0], 0.0)

    def least_loss(self, step: int, can_be_done: Flags, reached: Flags) -> float:
        problem, program, gas = self._problem, self._program, self._problem.gas
        island_mw, island_mvar = self._island_supply() / max(problem.scale[step], 1e-9)
        fits = (problem.block_mw <= island_mw) & (island_mw > 0)
        columns = np.concatenate([self._done, self._fed, self._islanded, self._supplies])
        upper = np.concatenate(
            [can_be_done, reached, fits, [self._crew_hours(step), island_mw, island_mvar]]
        )
        program.bound(columns, np.zeros(len(columns)), upper.astype(float))
        worth = problem.block_worth * problem.scale[step]
        gas_weight = problem.case.gas.weight * gas.scale[step]
        gains = np.concatenate([worth, worth, gas_weight * gas.demand_m3h])
        program.price(columns := np.concatenate([self._fed, self._islanded, self._gas]), -gains)
        if (shares := program.solve()) is None:
            return 0.0
        everything = worth.sum() + gas_weight * (gas.demand_m3h.sum() + gas.model.stranded_m3h)
        return problem.step_h * (everything - gains @ shares[columns])

    def _shares(self, count: int) -> Ints:
        return np.array([self._program.add_column(0.0, 1.0) for _ in range(count)], np.int64)

    def _within(self, parts: list[int], wholes: list[int]) -> None:
        self._program.at_most([*parts, *wholes], [1.0] * len(parts) + [-1.0] * len(wholes), 0.0)

    def _join_blocks(self) -> None:
        problem, network = self._problem, self._problem.network
        inflows: list[list[int]] = [[] for _ in range(network.blocks)]
        for link in np.flatnonzero(network.is_switch):
            ways = self._shares(2).tolist()
            for way, block in zip(ways, network.link_blocks[link], strict=True):
                inflows[block].append(way)
                self._within(ways, [self._fed[block]])
            for job in self._done[problem.link_jobs[link]]:
                self._within(ways, [job])
        for block, ways in enumerate(inflows):
            live = [self._fed[block], self._islanded[block]]
            self._program.at_most(live, [1.0, 1.0], 1.0)
            if not network.is_root[block]:
                self._within(live[:1], ways)
            for job in self._done[problem.block_jobs[block]]:
                self._within(live, [job])

    def _feed_gas(self) -> None:
        gas = self._problem.gas
        repair = {link: job for job, link in gas.repairs.items()}
        inflows: list[list[int]] = [[] for _ in self._gas]
        for way, share in zip(gas.model.ways, self._shares(len(gas.model.ways)), strict=True):
            inflows[way.head].append(share)
            self._within([share], [self._gas[way.tail]])
            if way.link in repair:
                self._within([share], [self._done[repair[way.link]]])
            if way.pump:
                block = gas.pump_block[gas.pumps.index(way.pump)]
                self._within([share], [self._fed[block], self._islanded[block]])
        for i, node in enumerate(gas.model.nodes):
            if node.section:
                self._within([self._gas[i]], inflows[i] or [self._gas[node.section]])

    def _crew_hours(self, step: int) -> float:
        problem, roster = self._problem, self._problem.crews.roster
        on_the_grid = roster.suits[:, ~problem.is_gas_job].any(axis=1)
        return float((problem.start_h(step) + 1e-5 - roster.free_h[on_the_grid]).clip(min=0).sum())

    def _island_supply(self) -> Floats:
        """In MW and Mvar: all that could give any, as if energy and gas had no end."""
        sources = self._problem.sources
        if not self._problem.has_islands:
            return np.zeros(2)
        return np.sum(
            [(source.max_p_kw, source.max_q_kvar) for source in sources], axis=0
        ) / 1000 + self._problem.loads.most_embedded.clip(min=0).sum(axis=1)
