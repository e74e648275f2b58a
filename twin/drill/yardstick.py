"""The runs that a score lies between: doing nothing, and the optimiser in the trainee's seat."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from threading import Lock

from scenarios import Situation
from scenarios.drill import Drill
from scenarios.messages.commands import HandBack, Order, SendStorage
from twin.control.closed_loop import ClosedLoop
from twin.control.planner import Planner, VerifiedPlan
from twin.drill.play import Play, Played, Stage, commands_among
from twin.drill.seat import Seat
from twin.progress import Progress, silent
from twin.running import staging_for


@dataclass(frozen=True)
class Yardstick:
    idle: Played
    best: Played

    @property
    def script(self) -> tuple[Order, ...]:
        """The optimiser's commands, as an operator would give them."""
        return commands_among(self.best.orders)

    def points(self, weighted_loss: float) -> float:
        """What so much loss is worth; nothing, in a drill in which nothing can be saved."""
        saved = self.idle.weighted_loss - self.best.weighted_loss
        return 100 * (weighted_loss / saved) if saved > 1e-9 else 0.0


class Optimiser:
    """Plans for one drill. Several threads may ask; they take turns, a plan at a time."""

    def __init__(self, drill: Drill) -> None:
        self.drill = drill
        self._turn = Lock()
        self._staging: tuple[str, ...] | None = None

    def planner(self, stage: Stage) -> Callable[[Situation], VerifiedPlan]:
        planner = Planner(stage.drill.case, stage.physics)

        def plan(situation: Situation) -> VerifiedPlan:
            with self._turn:
                return planner(situation)

        return plan

    def staging(self, progress: Progress = silent) -> tuple[str, ...]:
        """The buses that it would stage units on, knowing only the forecast."""
        case, setup = self.drill.case, self.drill.setup
        if not (setup.through_storm and case.storm):
            return ()
        with self._turn:
            if self._staging is None:
                self._staging = staging_for(
                    case, setup.strategy, setup.seed, self.drill.forecasts, 1, progress=progress
                )
            return self._staging

    def yardstick(
        self, stage: Stage, incidents: Iterable[Order] = (), progress: Progress = silent
    ) -> Yardstick:
        """Both runs meet the drill's surprises, and the instructor's `incidents`."""
        incidents = tuple(incidents)
        play = Play(stage, incidents)
        for unit, bus in zip(self.drill.case.unit, self.staging(progress), strict=False):
            play.twin.submit(SendStorage(unit=unit, bus=bus), ClosedLoop.name)
        best = self.take_over(stage, play, progress)
        return Yardstick(Play(stage, incidents).to_the_end(), best)

    def take_over(self, stage: Stage, play: Play, progress: Progress = silent) -> Played:
        """Finish a playing from where it stands."""
        twin, horizon = play.twin, self.drill.case.horizon
        for name in sorted({name for _, name in twin.world.taken_over}):
            twin.submit(HandBack(name=name), ClosedLoop.name)
        twin.controller = Seat(play, self.planner(stage))
        twin.consult()
        for step in range(max(twin.world.step, 1), horizon.steps + 1):
            progress("The optimiser plays", step - 1, horizon.steps)
            while play.incident_is_due(step * horizon.step_h):
                play.advance(play.due[0].time_h)
                twin.consult()
            play.advance(step * horizon.step_h)
        progress("The optimiser plays", horizon.steps, horizon.steps)
        return play.finish()
