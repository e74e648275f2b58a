"""The pressure that each part of a gas network is built for, from which its limits are assumed."""

from scenarios.network.gas import ATMOSPHERE_BAR, GasNetwork, Pipe, Pump

Range = tuple[float, float]


def nominal_bar(
    well_bar: dict[str, float], pipes: list[Pipe], pumps: list[Pump]
) -> dict[str, Range]:
    """For each node that gas can reach: its supplies' lowest pressure, and the highest it can see.

    A *tier* is what pipes join. Each takes the range of every supply that enters it.
    """
    gas = GasNetwork(pipes=tuple(pipes), pumps=tuple(pumps))
    tier: dict[str, str] = {}
    for node in gas.trace(well_bar, lambda *_: True):
        if node not in tier:
            tier |= dict.fromkeys(gas.reach([node], gas.one_way), node)
    nominal: dict[str, Range] = {}

    def supply(node: str, low: float, high: float) -> None:
        lowest, highest = nominal.get(tier[node], (low, high))
        nominal[tier[node]] = min(low, lowest), max(high, highest)

    for well, bar in well_bar.items():
        supply(well, bar, bar)
    waiting = [gas.link[name] for name in sorted(gas.one_way) if gas.link[name].from_node in tier]
    while waiting:
        # A tier's own supplies go first, unless the gas comes round in a circle.
        unsettled = {tier[link.to_node] for link in waiting}
        supplied = (link for link in waiting if tier[link.from_node] in nominal)
        waiting.remove(link := min(supplied, key=lambda link: tier[link.from_node] in unsettled))
        supply(link.to_node, *_passed_on(link, *nominal[tier[link.from_node]]))
    return {node: nominal[first] for node, first in tier.items()}


def _passed_on(link: Pipe | Pump, low: float, high: float) -> Range:
    if isinstance(link, Pipe):
        setting = link.holds_bar or high
        return min(low, setting), high if link.holds_node else min(high, setting)
    if link.lift_bar:
        return low, high + link.lift_bar[0]
    return low, (high + ATMOSPHERE_BAR) * link.max_ratio - ATMOSPHERE_BAR
