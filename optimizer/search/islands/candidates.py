"""Islands that could be added to a schedule: what each would gain, and ask of the units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optimizer.search.instance.network import DARK, Layouts
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Floats, Ints

_LARGEST = 8
"""In blocks."""
_LOSSES = 1.01


class Demands(NamedTuple):
    """By shape and step."""

    gain: Floats
    """Zero where the island cannot be formed."""
    p_mw: Floats
    """What its generators leave for units to give."""
    q_mvar: Floats
    needs_former: Flags

    def met_by(
        self, p_mw: Floats | float, q_mvar: Floats | float, formers: Floats | float
    ) -> Flags:
        """By shape, team of units and step."""
        has_power = (self.p_mw[:, None] <= p_mw) & (self.q_mvar[:, None] <= q_mvar)
        return has_power & (self.needs_former[:, None] <= formers)


class IslandCandidates:
    """Each is a dark block with some of its neighbours, grown by worth for each MW."""

    def __init__(
        self, problem: SearchProblem, layouts: Layouts, done_step: Ints, load: tuple[Floats, Floats]
    ) -> None:
        self.problem, network, steps = problem, problem.network, np.arange(problem.steps)
        self._link_ready = (problem.link_jobs * done_step).max(axis=1, initial=0)
        block_ready = (problem.block_jobs * done_step).max(axis=1, initial=0)
        self._is_open = (layouts.feed == DARK) & (block_ready <= steps[:, None])
        self._is_open[problem.frozen] = False

        self._block_mw, block_mvar = (
            np.array([network.by_block(row) for row in rows]) for rows in load
        )

        grown = [
            shape
            for b in np.flatnonzero(self._is_open.any(axis=0)).tolist()
            for shape in self._grow(b)
        ]
        distinct = list({frozenset(blocks): (blocks, links) for blocks, links in grown}.values())
        self.blocks = np.zeros((len(distinct), network.blocks), bool)
        self.links = [links for _, links in distinct]
        for shape, (blocks, _) in enumerate(distinct):
            self.blocks[shape, blocks] = True
        ready = np.array([self._link_ready[links].max(initial=0) for links in self.links])
        self._can_form = ~(self.blocks @ ~self._is_open.T) & (ready[:, None] <= steps)
        self._p_mw = _LOSSES * self.blocks @ self._block_mw.T
        self._q_mvar = _LOSSES * np.abs(self.blocks @ block_mvar.T)
        self._can_form &= self._p_mw >= 0
        self._generators = self.blocks[:, network.block[problem.generators.bus]]
        self._has_pump = self.blocks[:, problem.gas.pump_block].sum(axis=1) > 0

    def demands(self, layouts: Layouts) -> Demands:
        """On top of these layouts, which may hold some of the islands already."""
        problem, generators = self.problem, self.problem.generators
        gain = np.outer(self.blocks @ problem.block_worth, problem.scale)
        reserve_mw = max(problem.corrections.island_reserve_kw.values(), default=0.0) / 1000
        p_mw, q_mvar, needs_former = (
            self._p_mw + reserve_mw,
            self._q_mvar.copy(),
            np.ones(gain.shape, bool),
        )
        can_form = self._can_form & (self.blocks @ (layouts.feed != DARK).T.astype(float) == 0)
        lost_m3h, fuelled = self._gas(layouts)
        for shape in np.flatnonzero(
            (self._has_pump | self._generators.any(axis=1)) & can_form.any(axis=1)
        ):
            runs = fuelled
            if self._has_pump[shape]:
                feed = np.where(self.blocks[shape], 1, layouts.feed)
                still_lost_m3h, runs = self._gas(layouts._replace(feed=feed))
                gain[shape] += problem.case.gas.weight * (lost_m3h - still_lost_m3h)
            forms = fuelled & self._generators[shape] & generators.forms
            most_mw = np.where(forms, np.inf, generators.ramp_mw).clip(
                max=problem.unshed_generator_mw
            )
            runs = runs & self._generators[shape]
            p_mw[shape] -= (runs * most_mw).sum(axis=1)
            q_mvar[shape] -= runs @ generators.max_mvar
            needs_former[shape] = ~forms.any(axis=1)
        return Demands(
            gain * can_form * problem.step_h, p_mw.clip(min=0), q_mvar.clip(min=0), needs_former
        )

    def form(self, layouts: Layouts, shape: int, steps: Ints) -> None:
        for step in steps:
            layouts.feed[step, self.blocks[shape]] = layouts.feed[step].max() + 1
            layouts.closed[step, self.links[shape]] = True

    def _gas(self, layouts: Layouts) -> tuple[Floats, Flags]:
        """By step: the gas that is lost, and the generators that have some."""
        states, state_of = self.problem.gas_states(layouts)
        lost_m3h = np.array([state.unfed_m3h + state.shed_m3h for state in states])
        fuelled = np.array([state.fuelled for state in states])
        return lost_m3h[state_of, np.arange(len(state_of))], fuelled[state_of]

    def _grow(self, seed: int) -> Iterator[tuple[list[int], list[int]]]:
        problem, ends = self.problem, self.problem.network.link_blocks
        load_mw = self._block_mw.min(axis=0)
        room_mw = (
            sum(unit.max_p_kw for unit in problem.units) / 1000 + problem.generators.max_mw.sum()
        )
        blocks, links, when = [seed], list[int](), self._is_open[:, seed]
        inside = np.arange(len(load_mw)) == seed
        while load_mw[blocks].sum() <= room_mw:
            yield blocks, links
            borders = np.flatnonzero(inside[ends[:, 0]] != inside[ends[:, 1]])
            beyond = np.where(inside[ends[borders, 0]], ends[borders, 1], ends[borders, 0])
            together = when[:, None] & self._is_open[:, beyond]
            together &= self._link_ready[borders] <= np.arange(problem.steps)[:, None]
            merit = together.sum(axis=0) * (problem.block_worth[beyond] + 1e-3)
            merit /= (load_mw[beyond].clip(min=0) + 1e-3) * (1 + load_mw[beyond].clip(min=0))
            if len(blocks) == _LARGEST or not merit.any():
                return
            best = merit.argmax()
            blocks, links, when = (
                [*blocks, beyond[best]],
                [*links, borders[best]],
                together[:, best],
            )
            inside[beyond[best]] = True
