"""What the priority rule values: critical load first, then load."""

from collections.abc import Iterable
from typing import NamedTuple

from scenarios import Case


class Worth(NamedTuple):
    """Compared in order, so that any critical load outranks all other load."""

    critical_kw: float
    load_kw: float

    def per(self, hours: float) -> "Worth":
        return Worth(self.critical_kw / hours, self.load_kw / hours)


def gas_behind_m3h(case: Case, link: str) -> float:
    """The demand that loses its gas without this pipe or pump."""
    fed = case.gas.fed({link})
    return sum(node.demand_m3h for node in case.gas.nodes if node.name not in fed)


class Valuer:
    """A gas pump's bus is critical, and worth the gas behind it."""

    def __init__(self, case: Case) -> None:
        buses = case.grid.buses
        self._critical_kw = {bus.name: bus.weight * bus.p_kw * bus.critical for bus in buses}
        self._load_kw = {bus.name: bus.weight * bus.p_kw for bus in buses}
        for pump in case.gas.pumps:
            as_kw = 1000 * case.gas.weight * gas_behind_m3h(case, pump.name)
            self._critical_kw[pump.bus] += as_kw
            self._load_kw[pump.bus] += as_kw

    def __call__(self, buses: Iterable[str]) -> Worth:
        buses = sorted(buses)
        return Worth(
            round(sum(self._critical_kw[bus] for bus in buses), 6),
            round(sum(self._load_kw[bus] for bus in buses), 6),
        )
