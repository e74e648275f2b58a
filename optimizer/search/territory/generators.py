"""Has each grid-forming generator carry the best island around it, for as long as it is dark."""

import numpy as np

from optimizer.search.instance.network import DARK
from optimizer.search.kernels.compiling import Ints
from optimizer.search.territory.islands import IslandGrowth, Islands
from optimizer.search.territory.operation import LEAST_GAIN, Operation
from scenarios.plan import GeneratorSetting


class GeneratorIslands:
    def __init__(self, operation: Operation) -> None:
        self._operation, self._outage = operation, operation.outage
        steps, generators = self._outage.steps, self._outage.case.generators
        self.settings: list[list[GeneratorSetting]] = [[] for _ in range(steps)]
        """By step."""
        self._fuel_m3h = np.zeros((steps, len(generators)))

    def form(self, growth: IslandGrowth) -> None:
        for number, generator in enumerate(self._outage.case.generators):
            if generator.grid_forming:
                islands, step = growth.for_generator(generator), 0
                while step < islands.last.max(initial=0):
                    step += self._carry_best(number, islands, step) or 1

    def _carry_best(self, number: int, islands: Islands, step: int) -> int:
        """From this step until a better island can stand. Returns how many steps that is."""
        outage = self._outage
        most_mw = outage.case.generators[number].max_p_kw / 1000
        fits = islands.p_mw * outage.scale[step] <= most_mw
        can_stand = np.flatnonzero(fits & (islands.first <= step) & (step < islands.last))
        for island in can_stand[np.argsort(-islands.worth[can_stand], kind="stable")].tolist():
            is_better = (islands.worth > islands.worth[island]) & (islands.first > step)
            until = islands.first[is_better].min(initial=islands.last[island])
            if count := self._carry(number, islands, island, np.arange(step, until)):
                return count
        return 0

    def _carry(self, number: int, islands: Islands, island: int, steps: Ints) -> int:
        outage, generator = self._outage, self._outage.case.generators[number]
        blocks, links = islands.blocks[island], islands.links[island]
        bus = outage.network.index[generator.bus]
        p_kw, q_kvar, most_kw = self._operation.island_output(generator, bus, blocks, links, steps)
        fuel_m3h, count = [generator.fuel_m3h(each) for each in most_kw.tolist()], 0
        while count < len(fuel_m3h) and self._has_gas(number, steps[count], fuel_m3h[count]):
            count += 1
        steps = steps[:count]
        if islands.worth[island] * outage.hours(steps) - islands.cost[island] <= LEAST_GAIN:
            return 0
        self._operation.form(blocks, links, steps)
        self._fuel_m3h[steps, number] = fuel_m3h[:count]
        for step, p, q in zip(steps.tolist(), p_kw.tolist(), q_kvar.tolist(), strict=False):
            self.settings[step].append(
                GeneratorSetting(bus=generator.bus, p_kw=p, q_kvar=q, forms_grid=True)
            )
        return count

    def _has_gas(self, number: int, step: int, fuel_m3h: float) -> bool:
        """With none shed for it."""
        gas, layouts = self._outage.gas, self._operation.layouts
        state = gas.state(layouts.mended[step], layouts.feed[step] != DARK)
        draw_m3h = (
            gas.demand_m3h * state.fed * gas.scale[step] + gas.burns_at @ self._fuel_m3h[step]
        )
        draw_m3h += gas.burns_at[:, number] * fuel_m3h
        burns_gas = gas.burns_at[:, number].any()
        return state.fuelled[number] and not (burns_gas and any(state.cuts(step, draw_m3h)))
