"""The optimiser in the trainee's seat: as quick as a person may be, and under the same rules."""

from collections.abc import Callable

from scenarios import Situation
from scenarios.messages.commands import Close, Command, SetOutput
from scenarios.network.grid import LARGE_BUSES
from scenarios.plan import PlanStep
from twin.control.closed_loop import ClosedLoop
from twin.control.follower import step_commands
from twin.control.paperwork import see_to_clearances
from twin.control.planner import VerifiedPlan
from twin.control.switching_order.issuing import issue
from twin.control.switching_order.remote_first import needs_switcher
from twin.control.switching_order.sequence import Trial
from twin.drill.play import Play
from twin.engine import Desk
from twin.engine.effects import carry_out
from twin.engine.instant import loss_rates
from twin.engine.world import World

_ROUND_OFF = 1e-9


class Seat:
    """A controller whose commands work as a trainee's script."""

    name = ClosedLoop.name

    def __init__(self, play: Play, planner: Callable[[Situation], VerifiedPlan]) -> None:
        self._play = play
        self._loop = _PromptLoop(planner)
        self._news: tuple[str, ...] = ()

    def act(self, desk: Desk) -> None:
        self._news += desk.news
        if self._play.incident_is_due(desk.time_h):
            return
        desk = _OperatorsDesk(self._play.twin, self.name, self._news)
        see_to_clearances(desk, sends_switchers=False)
        if (commands := back_to_normal(desk.world, desk.preview)) is not None:
            issue(desk, commands)
            self._news = ("the network was back to normal",)
        else:
            self._news = ()
            self._loop.act(desk)


def back_to_normal(world: World, trial: Trial) -> list[Command] | None:
    """What restores the normal arrangement. None while work is left, or if it would do harm."""
    if world.faults or world.unpatrolled or world.tripped_pumps:
        return None
    grid = world.case.grid
    mended = tuple(name for name in world.repaired if name in grid.line and name not in grid.ties)
    commands = step_commands(world, PlanStep(step=max(world.step, 1), closed=mended))
    if any(needs_switcher(world.case, command) for command in commands):
        return None  # customers would be dark for the length of a drive
    after = trial(commands)
    is_whole = loss_rates(world.case, after.after.state)[2] < _ROUND_OFF
    return commands if is_whole and not after.violations else None


def _could_pick_up(desk: Desk) -> bool:
    """Whether the interlocks would let a switch, or an island, make any dark bus live."""
    world, grid, live = desk.world, desk.case.grid, desk.world.energised()
    lines = (grid.line[name] for name in world.open_lines - world.faults.keys())
    edges = (line for line in lines if (line.from_bus in live) != (line.to_bus in live))
    sources = (s for s in desk.case.local_source.values() if s.name not in world.outputs)
    formers = (source for source in sources if source.grid_forming)
    moves: list[Command] = [Close(line=line.name) for line in edges]
    moves += (SetOutput.of(source.role, source.name, forms_grid=True) for source in formers)
    return any(map(desk.allows, moves))


class _PromptLoop(ClosedLoop):
    """It does not wait for the next step when a job ends, a truck connects or a line fails."""

    def __init__(self, planner: Callable[[Situation], VerifiedPlan]) -> None:
        super().__init__(planner)
        self._means: object = None

    def act(self, desk: Desk) -> None:
        world = desk.world
        connected = {unit.name: unit.bus for unit in world.units.values() if unit.bus}
        means = (len(world.repaired), len(world.faults), world.unsafe, connected)
        has_changed, self._means = means != self._means, means
        if has_changed and not desk.step_is_starting and _could_pick_up(desk):
            if len(desk.case.grid.buses) <= LARGE_BUSES:
                self._replan(desk, "; ".join(desk.news) or "work has ended", this_step=True)
                self._play_step(desk, is_fresh=True)
                return self._do_paperwork(desk)
            self._close_early(desk)
        return super().act(desk)

    def _close_early(self, desk: Desk) -> None:
        """A plan after each of a large storm's repairs would take too long."""
        step = self._current and self._current.solution.plan.at(desk.step + 1)
        commands = step_commands(desk.world, step) if step else []
        closings = [each for each in commands if isinstance(each, Close) and desk.allows(each)]
        if closings and not desk.preview(closings).violations:
            issue(desk, closings)


class _OperatorsDesk(Desk):
    """A plan may send a unit to a bus that another is yet to leave; an operator may not."""

    def allows(self, command: Command) -> bool:
        as_operator = carry_out(self.world.copy(), command, self._name, planned=False)
        return as_operator.ok and super().allows(command)
