"""Curtail gas customers, where the pressure is too low and no plan says whom."""

from collections.abc import Iterable, Sequence

from scenarios.messages.commands import Command, ShedGas
from twin.engine import Desk

_HALVINGS = 10
"""The share that is shed is then within 0.1% of the least that will do."""


def with_gas_shed(desk: Desk, commands: Sequence[Command]) -> list[Command]:
    """The commands, and then the least equal share of demand shed that restores the pressure.

    Only nodes that are too low are curtailed, if that is enough. Where even shedding all
    demand leaves a node too low, the aim is to restore the others.
    """
    if not desk.case.gas.nodes or not (low := _too_low(desk, commands)):
        return list(commands)
    point = desk.preview(commands).after.point

    def shedding(nodes: Iterable[str], share: float) -> list[Command]:
        before_m3h, shed = dict(point.gas_shed_m3h), []
        for node in sorted(nodes):
            demand_m3h = desk.case.gas.node[node].demand_m3h * point.gas_scale
            is_more = share * demand_m3h > before_m3h.get(node, 0.0)
            if is_more and ("gas", node) not in desk.world.taken_over:
                shed.append(ShedGas(node=node, m3h=share * demand_m3h))
        return [*commands, *shed]

    everywhere = set(desk.case.gas.node)
    beyond_help = _too_low(desk, shedding(everywhere, 1.0))
    if low <= beyond_help:
        return list(commands)
    nodes = low if _too_low(desk, shedding(low, 1.0)) <= beyond_help else everywhere
    too_little, enough = 0.0, 1.0
    for _ in range(_HALVINGS):
        share = (too_little + enough) / 2
        if _too_low(desk, shedding(nodes, share)) <= beyond_help:
            enough = share
        else:
            too_little = share
    return shedding(nodes, enough)


def _too_low(desk: Desk, commands: Sequence[Command]) -> set[str]:
    breaches = desk.preview(commands).after.violations
    pressures = (each for each in breaches if each.kind == "gas_pressure")
    return {each.element for each in pressures if (each.value or 0.0) < (each.limit or 0.0)}
