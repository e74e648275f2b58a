"""The optimiser's next move from the present state, and its reason. It sees only what is known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from scenarios import Case, Plan, Violation
from scenarios.case import GAS_PREFIX
from scenarios.messages.commands import Command, SendCrew, SendStorage, SetOutput
from scenarios.operating import Injection, SystemState
from scenarios.plan import PlanStep
from scenarios.values import Message
from twin.control.follower import crew_commands, step_commands, truck_commands
from twin.control.planner import VerifiedPlan
from twin.control.severity import severity
from twin.control.switching_order.issuing import switching_order
from twin.drill.field_hints import FieldAdviser, Move
from twin.drill.play import Stage
from twin.drill.seat import back_to_normal
from twin.drill.words import buses_text, job_name
from twin.drill.yardstick import Optimiser
from twin.engine import Preview, knowledge
from twin.engine.effects import carry_out
from twin.engine.instant import Instant, preview
from twin.engine.world import World
from twin.results.reports.wording import clock, interruption_text, number


class Hint(Message):
    time_h: float
    commands: tuple[Command, ...]
    """In the order to give them. None means that it is best to wait."""
    reason: str


NOTICEABLE_KW = 5.0
_BACK_TO_NORMAL = "All repairs are done, so the network can go back to its normal arrangement."


def hint(optimiser: Optimiser, stage: Stage, world: World) -> Hint:
    """`world` is a copy, and the hint's own."""
    world.taken_over.clear()
    trial = partial(preview, world, stage.physics, planned=False)
    if world.time_h < 0:
        commands, reason = _before_the_storm(optimiser, world)
    elif not world.tags and (normal := back_to_normal(world, trial)) is not None:
        commands = switching_order(world, normal, trial).commands
        reason = _BACK_TO_NORMAL if commands else "Nothing needs doing. The network is as normal."
    else:
        state = trial(()).after.state
        situation = knowledge.situation(world, stage.roads, state, this_step=True)
        commands, reason = _Adviser(stage, world, optimiser.planner(stage)(situation)).next_move()
    return Hint(time_h=world.time_h, commands=tuple(commands), reason=reason)


def _before_the_storm(optimiser: Optimiser, world: World) -> Move:
    if world.time_h >= world.storm_arrives_h:
        return (), "Nobody can go out until the storm has passed."
    taken = {unit.destination for unit in world.units.values()}
    buses = [bus for bus in optimiser.staging() if bus not in taken]
    free = [unit.name for unit in world.units.values() if unit.destination is None]
    if trips := [SendStorage(unit=unit, bus=bus) for unit, bus in zip(free, buses, strict=False)]:
        return trips, "Over the damage that the forecast makes likely, this staging loses least."
    return (), "On this forecast, no more units are worth staging. Wait for the damage."


@dataclass(frozen=True)
class _Adviser:
    stage: Stage
    world: World
    verified: VerifiedPlan

    @property
    def _plan(self) -> Plan:
        return self.verified.solution.plan

    def next_move(self) -> Move:
        """What gains at once comes first, and then what takes longest to bear fruit."""
        step = self._plan.at(self.world.step)
        settings = self._sound(step_commands(self.world, step) if step else [])
        field = FieldAdviser(self.world, self._plan, self._try)
        at_once, settings = field.divide(settings)
        return (
            field.release()
            or self._switching(at_once)
            or field.with_drives(self._switching(settings))
            or self._crews()
            or field.clearance()
            or self._trucks()
            or field.estimate()
            or self._trimming(settings)
            or ((), f"Nothing needs doing now. {self._outlook()}")
        )

    def _try(self, commands: Sequence[Command]) -> Preview:
        return preview(self.world, self.stage.physics, commands, planned=False)

    def _sound(self, commands: list[Command]) -> list[Command]:
        """Those that would be accepted; but none, if together they would do harm."""
        outcomes = self._try(commands).outcomes
        accepted = [c for c, outcome in zip(commands, outcomes, strict=True) if outcome.ok]
        is_worse = severity(self._try(accepted).violations) > severity(self._try(()).violations)
        return [] if is_worse else accepted

    def _each_allowed(self, commands: list[Command]) -> Iterator[Command]:
        return (c for c in commands if carry_out(self.world.copy(), c, "hint", planned=False).ok)

    def _switching(self, commands: list[Command]) -> Move | None:
        if not commands:
            return None
        before, after = self._try(()).after, self._try(commands).after
        reasons = []
        if gain := _gain(self.world.case, before.state, after.state):
            reasons += [gain, *self._limit_of(after)]
            alone = self._try([c for c in commands if not isinstance(c, SetOutput)]).after
            if alone.violations and not after.violations:
                reasons.append(f"The switching alone breaks a limit: {_worst(alone.violations)}.")
        if before.violations and len(after.violations) < len(before.violations):
            reasons.append(f"As things stand, {_worst(before.violations)}.")
        return self._signed(commands, " ".join(reasons)) if reasons else None

    def _limit_of(self, after: Instant) -> Iterator[str]:
        """A gain that rests on a battery lasts only as long as that does."""
        giving = (flow.name for flow in after.state.storage if flow.p_kw > 0)
        ends_h = [(after.runs_out_h[unit], unit) for unit in giving if unit in after.runs_out_h]
        if ends_h and min(ends_h)[0] < self.world.case.horizon.end_h:
            yield f"At this output, {min(ends_h)[1]} lasts until {clock(min(ends_h)[0])}."

    def _signed(self, commands: list[Command], reason: str) -> Move:
        """In a safe order, and with word of those who lose supply by it."""
        order = switching_order(self.world, commands, self._try)
        notices = (f"{interruption_text(each)}." for each in order.interruptions)
        cautions = (f"No order is safe throughout: {each}." for each in order.cautions)
        return order.commands, " ".join([reason, *notices, *cautions])

    def _crews(self) -> Move | None:
        for command in self._each_allowed(crew_commands(self.world, self._plan)):
            assert isinstance(command, SendCrew)
            crew = self.world.crews[command.crew]
            ahead = [job for job in command.route if job != crew.job]
            if ahead and crew.route[:1] != (ahead[0],):
                job, ends_h = ahead[0], self.verified.job_ends_h[ahead[0]]
                done = f"It can finish {job_name(job)} by {clock(ends_h)}"
                if self.world.case.rules.clearances and job in self.world.case.grid.line:
                    done += " if its clearance is ready"
                return [command], f"{done}, {self._fruit_of(job, ends_h)}."
        return None

    def _fruit_of(self, job: str, ends_h: float) -> str:
        if job in self.world.patrols:
            return "and nothing along those lines may be energised until they are patrolled"
        if job.startswith(GAS_PREFIX):
            return "and gas can then flow there again"
        step = self.world.case.horizon.first_step_from(ends_h)
        if buses := self._buses_back_in(step) - self._live_in(step, without=job):
            return f"and the plan then brings back {self._load_in(step, buses)}"
        return "in the order of repairs that loses least"

    def _trucks(self) -> Move | None:
        for command in self._each_allowed(truck_commands(self.world, self._plan)):
            assert isinstance(command, SendStorage)
            for step in self._plan.steps:
                for unit in step.storage:
                    is_there = (unit.name, unit.bus) == (command.unit, command.bus)
                    if is_there and (unit.p_kw or unit.q_kvar or unit.forms_grid):
                        task = "recharge" if unit.p_kw < 0 else "support the network"
                        task = "form an island" if unit.forms_grid else task
                        return [command], f"It is to {task} there from {self._start(step)}."
        return None

    def _trimming(self, commands: list[Command]) -> Move | None:
        """Settings that bring nothing back now, but spare the batteries or prepare a later step."""
        before, after = self._try(()).after.state, self._try(commands).after.state
        spared_kw = _total_kw(before.storage) - _total_kw(after.storage)
        raised_kw = _total_kw(after.generators) - _total_kw(before.generators)
        if spared_kw > NOTICEABLE_KW:
            reason = f"This spares the batteries {number(spared_kw)} kW, for later use."
            return self._signed(commands, reason)
        if raised_kw > NOTICEABLE_KW:
            reason = f"Generators rise slowly, so start now. {self._outlook()}"
            return self._signed(commands, reason)
        return None

    def _outlook(self) -> str:
        if not self._try(()).after.state.unserved_kw:
            return "All of the load is served."
        for step in self._plan.steps:
            if step.step > self.world.step and (buses := self._buses_back_in(step.step)):
                load = self._load_in(step.step, buses)
                return f"The next chance comes by {self._start(step)}, to bring back {load}."
        return "The plan brings back no more load before the end."

    def _start(self, step: PlanStep) -> str:
        return clock(self.world.case.horizon.start_h(step.step))

    def _buses_back_in(self, step: int) -> set[str]:
        return self._live_in(step) - self._live_in(step - 1) - self.world.energised()

    def _load_in(self, step: int, buses: set[str]) -> str:
        case = self.world.case
        scale = case.profile.electric_at(step) * self.world.load_factor
        return f"about {_load_of(case, buses, scale * sum(case.grid.bus[b].p_kw for b in buses))}"

    def _live_in(self, number: int, without: str = "") -> set[str]:
        step, grid = self._plan.at(number), self.world.case.grid
        if step is None:
            return self.world.energised()
        open_lines = step.open_lines(grid, self.world.damaged) | {without}
        return set(grid.trace([*grid.source_buses, *step.island_buses], open_lines))


def _total_kw(flows: Sequence[Injection]) -> float:
    return sum(flow.p_kw for flow in flows)


def _worst(violations: Sequence[Violation]) -> str:
    return max(violations, key=lambda violation: severity([violation])).message


def _gain(case: Case, before: SystemState, after: SystemState) -> str:
    """What is served after and was not before, and what is given up; nothing, if that is more."""
    gas_m3h = sum(before.unserved_m3h.values()) - sum(after.unserved_m3h.values())
    weighted_kw = [
        sum(case.grid.bus[bus].weight * kw for bus, kw in state.unserved_kw.items())
        for state in (before, after)
    ]
    if (weighted_kw[0] - weighted_kw[1]) / 1000 + case.gas.weight * gas_m3h < 1e-6:
        return ""
    lit = before.unserved_kw.keys() - after.unserved_kw.keys()
    lit_kw = sum(before.unserved_kw[bus] for bus in lit)
    cut_kw = sum(kw for bus, kw in after.unserved_kw.items() if bus not in before.unserved_kw)
    buses = after.voltage_pu.keys() - before.voltage_pu.keys()
    gas = f"{number(abs(gas_m3h))} m³/h of gas"
    gains = [_load_of(case, buses, lit_kw)] * bool(buses) + [gas] * (gas_m3h >= 1)
    costs = [f"{number(cut_kw)} kW"] * (cut_kw > 0) + [gas] * (gas_m3h <= -1)
    price = f" It gives up {' and '.join(costs)} for that." if costs else ""
    return f"This brings back {', and '.join(gains)}.{price}" if gains else ""


def _load_of(case: Case, names: set[str], load_kw: float) -> str:
    critical = [bus.name for bus in case.grid.buses if bus.critical and bus.name in names]
    pumps = [pump.name for pump in case.gas.pumps if pump.bus in names]
    notable = [f"critical {buses_text(critical)}"] if critical else []
    notable += (f"the bus of pump {pump}" for pump in pumps)
    load = f"{number(load_kw)} kW"
    return f"{load}, with {' and '.join(notable)}" if notable else load
