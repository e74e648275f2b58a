"""The gas that generators get: none at an unfed node, and less where a flow limit binds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from scenarios.case import Case
from scenarios.network.gas import GasNetwork, Pipe, Pump
from scenarios.operating import FLOW_TOLERANCE_M3H, Injection
from twin.physics.hydraulics import GasState, Pairs


def has_gas(case: Case, generator: Injection, fed: Mapping[str, object]) -> bool:
    node = case.generator_at[generator.bus].gas_node
    return node is None or node in fed


def fuel_drawn_m3h(case: Case, generators: Sequence[Injection]) -> Pairs:
    """By node. Rounded, so that nearly equal outputs share one hydraulic solution."""
    plants = ((case.generator_at[each.bus], max(each.p_kw, 0.0)) for each in generators)
    return tuple(
        (plant.gas_node, round(plant.fuel_m3h(p_kw), 4)) for plant, p_kw in plants if plant.gas_node
    )


def clipped_to_flow_limits(
    case: Case, gas: GasState, generators: Sequence[Injection]
) -> list[Injection] | None:
    """The generators after those behind one overfull link give way; None if none can.

    Customers come first, and an island's source cannot choose its output.
    """
    cuts = []
    for name, flow_m3h in gas.flow_m3h.items():
        link = case.gas.link[name]
        if (
            link.max_flow_m3h
            and (excess_m3h := abs(flow_m3h) - link.max_flow_m3h) > FLOW_TOLERANCE_M3H
        ):
            beyond = _downstream(case.gas, gas, link)
            behind = [
                each
                for each in generators
                if not each.forms_grid and case.generator_at[each.bus].gas_node in beyond
            ]
            if behind:
                cuts.append((len(beyond), excess_m3h, behind))
    if not cuts:
        return None
    # The link furthest out goes first, since relieving it relieves those that feed it.
    _, excess_m3h, behind = min(cuts, key=lambda cut: cut[0])
    cut = _share_cut(case, behind, excess_m3h)
    return [left for each in generators if (left := cut.get(each.bus, each))]


def _downstream(network: GasNetwork, gas: GasState, start: Pipe | Pump) -> Mapping[str, None]:
    def flows_to(link: Pipe | Pump, node: str) -> bool:
        flow_m3h = gas.flow_m3h.get(link.name, 0.0)
        return (flow_m3h if node == link.to_node else -flow_m3h) > FLOW_TOLERANCE_M3H

    return network.trace(
        [start.to_node if flows_to(start, start.to_node) else start.from_node], flows_to
    )


def _share_cut(
    case: Case, generators: Sequence[Injection], excess_m3h: float
) -> dict[str, Injection | None]:
    """Each gives up the same share of what it can; if that is too little, the last one stops."""
    plants = [case.generator_at[each.bus] for each in generators]
    spare_kw = [
        max(each.p_kw - p.min_p_kw, 0.0) for each, p in zip(generators, plants, strict=True)
    ]
    spare_m3h = sum(kw * p.fuel_m3_per_kwh for kw, p in zip(spare_kw, plants, strict=True))
    if spare_m3h < excess_m3h:
        return {generators[-1].bus: None}
    return {
        each.bus: replace(each, p_kw=each.p_kw - kw * excess_m3h / spare_m3h)
        for each, kw in zip(generators, spare_kw, strict=True)
    }
