"""Layouts on demand: walk through the steps of one timeline, and reconfigure in each."""

import numpy as np

from optimizer.search.instance.crews import Routes
from optimizer.search.instance.network import DARK, Layouts
from optimizer.search.instance.problem import OutageEffects, SearchProblem, StepConditions
from optimizer.search.kernels.compiling import Flags, Floats
from optimizer.search.kernels.power_flow import new_flow
from optimizer.search.kernels.reconfiguration import AFRESH, ONWARD, THOROUGH, reconfigure
from optimizer.search.switching.reconfiguration import reluctance, set_load, switching_state

_LIGHTER = (0.95, 0.88, 0.78, 0.6)
"""Layouts that would hold at these shares of the load are the ones that storage may hold up."""
_NEXT_BLOCKS = 6
_MARGIN = 1.01


def reconfigure_by_step(
    problem: SearchProblem, routes: Routes, thorough: bool
) -> tuple[Layouts, StepConditions]:
    """A layout for each step that needs no storage, followed by bolder and safer ones, and the cold
    load and ramps that follow from the former."""
    return _StepByStep(problem, routes, thorough).run()


class _StepByStep:
    def __init__(self, problem: SearchProblem, routes: Routes, thorough: bool) -> None:
        self.problem, self.network, self.thorough = problem, problem.network, thorough
        self.done_step = problem.done_step(routes)
        self.state, self.flow = switching_state(problem), new_flow(len(problem.p_mw))
        self.others: list[tuple[Flags, Flags]] = []
        self._explored: set[bytes] = set()

    def run(self) -> tuple[Layouts, StepConditions]:
        problem, network, history = self.problem, self.network, OutageEffects(self.problem)
        layout, switch_state, steps = problem.present, network.closed_now, []
        for step in range(problem.steps):
            done = self.done_step <= step
            mended = (done & problem.is_gas_job)[None]
            if not problem.frozen[step]:
                load = history.net_load()
                usable = problem.usable(done)
                self.state.reluctance[:] = np.where(
                    usable, reluctance(problem, switch_state), np.inf
                )
                closed = self._with_twins(layout.closed[0] & usable | network.is_fixed, usable)
                fuelled = self._fuelled(network.energise(usable[None], mended))
                while True:
                    set_load(problem, self.state, load, history.generator_mw * fuelled, step)
                    layout = network.energise(self._best(closed, done)[None], mended)
                    if (self._fuelled(layout) >= fuelled).all():
                        break
                    fuelled = fuelled & self._fuelled(layout)
                self._play_safe(layout, load, step)
                touched = (layout.feed[0, network.link_blocks] != DARK).any(axis=1)
                switch_state = np.where(touched, layout.closed[0], switch_state)
            steps.append(layout._replace(mended=mended))
            history.advance(layout.feed[0] != DARK, mended[0])
        chosen = Layouts.join(steps)
        if self.others:
            steps.append(network.energise(*map(np.array, zip(*self.others, strict=True))))
        return Layouts.join(steps), problem.conditions(chosen)

    def _fuelled(self, layout: Layouts) -> Flags:
        return self.problem.gas.state(layout.mended[0], layout.feed[0] != DARK).fuelled

    def _with_twins(self, closed: Flags, usable: Flags) -> Flags:
        """Each mended line beside one that is always closed goes back into service."""
        network, key = self.network, self.network.wires.key
        wanted = [
            k
            for k in network.twins
            if usable[k] and (network.closed_now[k] or not network.is_tie[k])
        ]
        closed[network.twins] = False
        closed[list({key[link]: link for link in reversed(wanted)}.values())] = True
        return closed

    def _best(self, closed: Flags, done: Flags) -> Flags:
        """Build on the last layout, unless starting afresh serves more."""
        kept, fresh = closed.copy(), closed.copy()
        served, is_complete = reconfigure(self.state, self.flow, kept, ONWARD)
        if is_complete:
            return kept
        most, is_complete = reconfigure(
            self.state, self.flow, fresh, THOROUGH if self.thorough else AFRESH
        )
        best = fresh if most > served + 1e-5 else kept
        if self.problem.units and not is_complete:
            self._explore(best, done)
        return best

    def _play_safe(self, layout: Layouts, load: tuple[Floats, Floats], step: int) -> None:
        """Keep one in reserve with a margin and no generator, in case the dispatch refuses this."""
        heavier = _MARGIN * load[0], _MARGIN * load[1]
        set_load(self.problem, self.state, heavier, 0 * self.problem.generators.max_mw, step)
        reconfigure(self.state, self.flow, closed := layout.closed[0].copy(), ONWARD)
        if (closed != layout.closed[0]).any():
            self.others.append((closed, layout.mended[0]))

    def _explore(self, best: Flags, done: Flags) -> None:
        if (key := best.tobytes() + done.tobytes()) in self._explored:
            return
        self._explored.add(key)
        state, mended = self.state, done & self.problem.is_gas_job
        is_live = self.network.energise(best[None], mended[None]).feed[0] != DARK
        ends = self.network.link_blocks
        borders = np.flatnonzero((is_live[ends].sum(axis=1) == 1) & np.isfinite(state.reluctance))
        worth: Floats = (state.block_worth * ~is_live)[ends[borders]].sum(axis=1)
        for link in borders[np.argsort(-worth, kind="stable")[:_NEXT_BLOCKS]]:
            self.others.append((best | (np.arange(len(best)) == link), mended))
        for share in _LIGHTER:
            lighter = state._replace(p_mw=state.p_mw * share, q_mvar=state.q_mvar * share)
            self.others.append((closed := best.copy(), mended))
            if reconfigure(lighter, self.flow, closed, AFRESH)[1]:
                break
