"""Where gas can go."""

from collections.abc import Callable, Container, Iterable

from scenarios.network.gas import GasNetwork, Pipe, Pump


class GasPaths:
    def __init__(self, gas: GasNetwork) -> None:
        self._wells = [well.node for well in gas.wells]
        self._ways: dict[str, list[tuple[Pipe | Pump, str]]] = {name: [] for name in gas.node}
        for link in gas.link.values():
            self._ways[link.from_node].append((link, link.to_node))
            if isinstance(link, Pipe):
                self._ways[link.to_node].append((link, link.from_node))

    def reach(
        self, roots: Iterable[str], passes: Callable[[Pipe | Pump, str], bool]
    ) -> dict[str, None]:
        """The nodes beyond the roots, nearest first, by the links that pass gas to a node."""
        reached = dict.fromkeys(roots)
        frontier = list(reached)
        for node in frontier:
            for link, end in self._ways[node]:
                if end not in reached and passes(link, end):
                    reached[end] = None
                    frontier.append(end)
        return reached

    def fed(self, stopped: Container[str], lost: Container[str] = ()) -> dict[str, None]:
        """The nodes that a well reaches without these links and these nodes."""
        wells = (node for node in self._wells if node not in lost)
        return self.reach(wells, lambda link, end: link.name not in stopped and end not in lost)
