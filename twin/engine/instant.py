"""Physics for the world as it stands. The real run and a preview both come through here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from scenarios import Case, Violation
from scenarios.messages.commands import Command
from scenarios.messages.events import OutputLost
from scenarios.operating import POWER_TOLERANCE_KW, Injection, OperatingPoint, SystemState
from twin.engine.effects import Outcome, carry_out
from twin.engine.idle_orders import idle_orders
from twin.engine.world import World
from twin.physics import Physics

ENERGY_TOLERANCE_KWH = 0.01
"""How far a set-point may overdraw a battery, so that rounding in a plan is no violation."""


@dataclass(frozen=True)
class Instant:
    point: OperatingPoint
    state: SystemState
    violations: tuple[Violation, ...]
    stops: tuple[OutputLost, ...]
    """The batteries and generators that gave out at this moment."""
    runs_out_h: Mapping[str, float]
    """By unit, when it will be empty, or full, if nothing changes."""


@dataclass(frozen=True)
class Preview:
    """What some commands would do if they were given now."""

    outcomes: tuple[Outcome, ...]
    after: Instant
    world: World
    """A copy, as the commands would leave it."""

    @property
    def violations(self) -> tuple[Violation, ...]:
        refusals = (outcome.refusal for outcome in self.outcomes if outcome.refusal)
        clipped = (violation for outcome in self.outcomes for violation in outcome.clipped)
        return (*refusals, *clipped, *self.after.violations)


def preview(world: World, physics: Physics, commands: Iterable[Command], planned: bool) -> Preview:
    world = world.copy()
    outcomes = tuple(carry_out(world, command, "preview", planned) for command in commands)
    return Preview(outcomes, settle(world, physics), world)


def settle(world: World, physics: Physics) -> Instant:
    """Solve physics, stop what cannot go on, and set the batteries draining."""
    stops: list[OutputLost] = []
    violations: list[Violation] = []
    while True:
        point = _operating_point(world)
        state = physics.solve(point)
        spent = [flow for flow in state.storage if _is_spent(world, flow)]
        if not spent:
            break
        for flow in spent:
            stops.append(
                OutputLost(
                    type="storage.empty" if flow.p_kw > 0 else "storage.full", name=flow.name
                )
            )
            violation = _stop_battery(world, flow)
            if flow.p_kw > 0 or not world.excuses_full_battery:
                violations.append(violation)
    violations += idle_orders(world, point, state)
    running = {flow.name for flow in state.generators}
    stopped = {each.name for each in point.generators} - running
    for name in [name for name in world.outputs if name in stopped]:
        stops.append(OutputLost(type="generator.tripped", name=name))
        world.ramp_from_kw.pop(world.outputs.pop(name).bus, None)
    world.outages = world.outages.after(world.case, state.voltage_pu, world.time_h)
    violations += (breach.model_copy(update={"step": world.step}) for breach in state.violations)
    return Instant(point, state, tuple(violations), tuple(stops), _drain(world, state))


def loss_rates(case: Case, state: SystemState) -> tuple[float, float, float]:
    """Electric (MW), gas (m³/h) and weighted."""
    grid = case.grid
    if grid.is_large:
        weighted_kw = float(np.nansum(grid.bus_column("weight") * grid.by_bus(state.unserved_kw)))
    else:
        weighted_kw = sum(grid.bus[bus].weight * kw for bus, kw in state.unserved_kw.items())
    gas_m3h = sum(state.unserved_m3h.values())
    electric_mw = sum(state.unserved_kw.values()) / 1000
    return electric_mw, gas_m3h, weighted_kw / 1000 + case.gas.weight * gas_m3h


def _operating_point(world: World) -> OperatingPoint:
    case, step = world.case, world.step
    cold_load: tuple[tuple[str, float], ...] = ()
    if case.rules.cold_load:
        cold_load = world.outages.after(case, world.energised(), world.time_h).factors(case, step)
    parted = world.open_lines.intersection(world.damaged) if case.grid.native_json else ()
    point = case.point_in(
        step,
        world.load_factor,
        open_lines=frozenset(world.open_lines),
        isolated_lines=case.grid.isolated(parted),
        cold_load=cold_load,
        gas_out=world.gas_out,
        gas_shed_m3h=tuple(sorted(world.gas_shed_m3h.items())),
        pump_ratio=tuple(sorted(world.pump_ratio.items())),
        source_pu=tuple(sorted(world.source_pu.items())),
    )
    return point.with_injections(world.outputs.values(), case.unit)


def _room_kwh(world: World, flow: Injection) -> float:
    """The energy left to give, or while charging to take."""
    stored_kwh = world.energy_kwh(flow.name)
    return stored_kwh if flow.p_kw > 0 else world.case.unit[flow.name].energy_kwh - stored_kwh


def _can_run_out(flow: Injection) -> bool:
    """An island's source that takes in power spills what it cannot store."""
    return flow.p_kw > POWER_TOLERANCE_KW or (
        flow.p_kw < -POWER_TOLERANCE_KW and not flow.forms_grid
    )


def _is_spent(world: World, flow: Injection) -> bool:
    return _can_run_out(flow) and _room_kwh(world, flow) <= 0


def _stop_battery(world: World, flow: Injection) -> Violation:
    setting = world.outputs.pop(flow.name)
    if setting.q_kvar and not world.case.unit[flow.name].has_engine:
        world.outputs[flow.name] = replace(setting, p_kw=0.0)
    is_empty = flow.p_kw > 0
    short_kwh = abs(flow.p_kw) * (world.step * world.case.horizon.step_h - world.time_h)
    return Violation(
        step=world.step,
        kind="storage_empty" if is_empty else "rating",
        element=flow.name,
        value=flow.p_kw,
        limit=0.0,
        message=f"{flow.name} is {'empty' if is_empty else 'full'} at {world.time_h:.2f} h, "
        f"{short_kwh:.1f} kWh short of what the step asks",
        remedy="Ask less of it, here or in earlier steps.",
    )


def _drain(world: World, state: SystemState) -> dict[str, float]:
    for name, unit in world.units.items():
        unit.stored_kwh, unit.stored_at_h, unit.drain_kw = world.energy_kwh(name), world.time_h, 0.0
    runs_out_h = {}
    for flow in state.storage:
        drain_kw = world.units[flow.name].drain_kw = world.case.unit[flow.name].drain_kw(flow.p_kw)
        if _can_run_out(flow):
            room_kwh = _room_kwh(world, flow) + ENERGY_TOLERANCE_KWH
            runs_out_h[flow.name] = world.time_h + room_kwh / abs(drain_kw)
    return runs_out_h
