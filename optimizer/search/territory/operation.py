"""A territory's switching, with the islands and the charging that are added to it one by one."""

from collections import defaultdict

import numpy as np

from optimizer.search.instance.network import DARK, GRID, Layouts
from optimizer.search.instance.outage import Outage
from optimizer.search.kernels.compiling import Floats, Ints
from optimizer.search.kernels.power_flow import LIMITS, P_IN, TOLERANCE
from optimizer.search.territory.switching import Switcher, Switching
from scenarios.resources.sources import LocalSource
from scenarios.values import TIME_TOLERANCE_H

LEAST_GAIN = 1e-4
"""An island that saves less than this is not formed."""
_ISLAND = GRID + 1


class Operation:
    """Each addition is solved in its own area. An island never makes later cold load worse."""

    def __init__(self, outage: Outage, switcher: Switcher, switching: Switching) -> None:
        self.outage, self.switcher, self._factor = outage, switcher, switching.factor
        self.layouts = Layouts._make(array.copy() for array in switching.layouts)
        self._charging: dict[int, list[tuple[int, Ints, float]]] = defaultdict(list)
        self._last_island: dict[int, tuple[float, float]] = {}
        """By block, for cold load: when it went dark again, and when it had come back."""

    def island_output(
        self, source: LocalSource, bus: int, blocks: list[int], links: list[int], steps: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The source's kW and kvar, and its kW with the reserve that physics has called for.

        They end before the first of these steps in which the island breaks a limit, or is lit.
        """
        network, area = self.outage.network, self.switcher.areas[self.switcher.area_of[blocks[0]]]
        factor = np.zeros((len(steps), len(area.blocks)))
        factor[:, area.blocks.searchsorted(blocks)] = self._island_factor(blocks, steps)
        closed = network.is_fixed[area.links]
        closed[area.links.searchsorted(links)] = True
        is_source = area.buses == bus
        loads = self.switcher.area_loads(area, steps, factor)
        readings = area.solve(np.tile(closed, (len(steps), 1)), 1.0 * is_source, *loads)
        p_kw, q_kvar = (1000 * readings[:, P_IN:, is_source.argmax()].T).round(5) + 0.0
        reserve = self.outage.corrections.island_reserve_kva(source.name)
        holds = readings[:, :LIMITS].max(axis=(1, 2)) <= TOLERANCE
        holds &= (self.layouts.feed[steps[:, None], blocks] == DARK).all(axis=1)
        holds &= (p_kw >= max(source.least_p_kw, 0.0)) & (p_kw + reserve.real <= source.max_p_kw)
        holds &= np.maximum(abs(q_kvar), abs(q_kvar + reserve.imag)) <= source.max_q_kvar
        holds = np.logical_and.accumulate(holds)
        return p_kw[holds], q_kvar[holds], p_kw[holds] + reserve.real

    def form(self, blocks: list[int], links: list[int], steps: Ints) -> None:
        self.layouts.feed[steps[:, None], blocks] = _ISLAND
        self.layouts.closed[steps[:, None], np.array(links, np.int64)] = True
        for block in blocks:
            back_h = self._back_at_h(block, steps[0])
            self._last_island[block] = self.outage.start_h(steps[-1] + 1), back_h

    def can_charge(self, bus: int, steps: Ints, p_mw: float) -> bool:
        block = self.outage.network.block[bus]
        if (self.layouts.feed[steps, block] != GRID).any():
            return False
        area = self.switcher.areas[number := self.switcher.area_of[block]]
        load_mw, load_mvar = self.switcher.area_loads(
            area, steps, self._factor[steps][:, area.blocks]
        )
        for other, when, drawn_mw in (*self._charging[number], (bus, steps, p_mw)):
            load_mw[(when[0] <= steps) & (steps <= when[-1]), area.buses.searchsorted(other)] += (
                drawn_mw
            )
        closed = self.layouts.closed[steps][:, area.links]
        return bool(
            area.solve(closed, area.source_v, load_mw, load_mvar)[:, :LIMITS].max() <= TOLERANCE
        )

    def charge(self, bus: int, steps: Ints, p_mw: float) -> None:
        area = self.switcher.area_of[self.outage.network.block[bus]]
        self._charging[area].append((bus, steps, p_mw))

    def _island_factor(self, blocks: list[int], steps: Ints) -> Floats:
        factor = np.repeat(self.outage.scale[steps, None], len(blocks), axis=1)
        if cold := self.outage.case.rules.cold_load:
            for column, block in enumerate(blocks):
                back_h = self._back_at_h(block, steps[0])
                factor[:, column] *= [cold.factor(self.outage.start_h(s) - back_h) for s in steps]
        return factor

    def _back_at_h(self, block: int, step: int) -> float:
        """From when its cold load decays, if it is lit in this step."""
        outage, switcher = self.outage, self.switcher
        cold, now_h = outage.case.rules.cold_load, outage.start_h(step)
        since_h = min(switcher.dark_since_h[block], outage.start_h(0))
        since_h, back_h = self._last_island.get(block, (since_h, switcher.back_at_h[block]))
        is_cold = cold and now_h - since_h >= cold.after_h - TIME_TOLERANCE_H
        return now_h if is_cold else float(back_h)
