"""What a plan asks of a step, and physics would otherwise pass over without a word."""

from collections.abc import Iterator

from scenarios import Violation
from scenarios.operating import (
    FLOW_TOLERANCE_M3H,
    POWER_TOLERANCE_KW,
    OperatingPoint,
    SystemState,
)
from twin.engine.world import World


def idle_orders(world: World, point: OperatingPoint, state: SystemState) -> list[Violation]:
    """Judged as a step starts, since a plan cannot answer for what fails within one.

    An operator may leave a set-point ready on a dark bus, so only a plan's are judged.
    """
    if not (world.step > 0 and world.step_is_starting):
        return []
    return [*_output_on_dark_buses(world, point, state), *_shedding_beyond_demand(world, point)]


def _output_on_dark_buses(
    world: World, point: OperatingPoint, state: SystemState
) -> Iterator[Violation]:
    for source in point.injections:
        asked = [
            (amount, unit)
            for amount, unit in ((source.p_kw, "kW"), (source.q_kvar, "kvar"))
            if abs(amount) > POWER_TOLERANCE_KW
        ]
        if (
            asked
            and ("output", source.name) in world.set_by_plan
            and source.bus not in state.voltage_pu
            and not world.source_of(source.bus)  # else physics has said why it is dark
        ):
            amounts = " and ".join(f"{amount:g} {unit}" for amount, unit in asked)
            yield Violation(
                step=world.step,
                kind="dark_bus",
                element=source.name,
                value=asked[0][0],
                limit=0.0,
                message=f"{source.name} is set to {amounts} at bus {source.bus}, which is dark",
                remedy="Keep it idle until its bus is live, or have it form a grid.",
            )


def _shedding_beyond_demand(world: World, point: OperatingPoint) -> Iterator[Violation]:
    for node, m3h in point.gas_shed_m3h:
        demand_m3h = world.case.gas.node[node].demand_m3h * point.gas_scale
        if m3h > demand_m3h + FLOW_TOLERANCE_M3H and ("gas", node) in world.set_by_plan:
            yield Violation(
                step=world.step,
                kind="shed_limit",
                element=node,
                value=m3h,
                limit=demand_m3h,
                message=f"gas node {node} sheds {m3h:g} m3/h, but its demand is {demand_m3h:g}",
                remedy=f"Shed no more than {demand_m3h:g} m3/h in this step.",
            )
