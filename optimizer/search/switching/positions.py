"""From layouts to the position of each line in each step."""

from collections.abc import Iterator

import numpy as np

from optimizer.search.instance.network import DARK, Layouts
from optimizer.search.instance.outage import Outage
from optimizer.search.kernels.compiling import Flags

Names = tuple[str, ...]


class SwitchPositions:
    """Of one layout for each step. A switch between two dark blocks stays as it was."""

    def __init__(self, outage: Outage, layouts: Layouts) -> None:
        network, grid = outage.network, outage.case.grid
        listed = grid.ties.union(outage.situation.faults)
        concerned = listed.union(network.operable, network.open_now)
        lines = [line for line in grid.lines if line.name in concerned]
        self._names = np.array([line.name for line in lines], object)
        column = {line.name: i for i, line in enumerate(lines)}

        def among(names: frozenset[str]) -> Flags:
            return np.array([name in names for name in column], bool)

        self._is_listed, self._is_tie = among(listed), among(grid.ties)
        self._was_open, is_operable = among(network.open_now), among(network.operable)
        ends = [(network.index[line.from_bus], network.index[line.to_bus]) for line in lines]
        one, other = network.block[np.array(ends, np.int64).reshape(-1, 2)].T
        members = [
            (link, column[line.name])
            for link in np.flatnonzero(~network.is_fixed).tolist()
            for line in network.links[link]
            if line.name in column
        ]
        links, members_at = np.array(members, np.int64).reshape(-1, 2).T

        self.is_open = np.zeros((outage.steps, len(lines)), bool)
        is_open = self._was_open
        for step, (closed, is_live) in enumerate(
            zip(layouts.closed, layouts.feed != DARK, strict=True)
        ):
            if not outage.frozen[step]:
                is_open = is_open | (is_operable & (is_live[one] | is_live[other]))
                is_open[members_at[closed[links]]] = False
            self.is_open[step] = is_open

    @property
    def departures(self) -> int:
        """The operations that close a tie, or open a line that is normally closed."""
        is_abnormal = np.vstack([self._was_open, self.is_open]) != self._is_tie
        return int((is_abnormal[1:] & ~is_abnormal[:-1]).sum())

    def __iter__(self) -> Iterator[tuple[Names, Names]]:
        """`closed` and `opened`, as each step of a plan has them."""
        before, lists = b"?", (Names(), Names())
        for is_open in self.is_open:
            if before != (before := is_open.tobytes()):
                closed, opened = ~is_open & self._is_listed, is_open & ~self._is_listed
                lists = tuple(self._names[closed].tolist()), tuple(self._names[opened].tolist())
            yield lists
