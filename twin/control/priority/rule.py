"""Most loss saved for each crew-hour and truck-hour first; close whatever passes the physics."""

from twin.control.paperwork import see_to_clearances
from twin.control.priority.areas import Areas
from twin.control.priority.supply import NormalFeeding
from twin.control.priority.turn import CrewDesk, Giving, KeptBoards, Turn
from twin.control.severity import severity
from twin.control.switching_order.issuing import issue
from twin.control.work_watch import WorkWatch
from twin.engine import Desk


class PriorityRule:
    """It has all of the optimiser's resources and information, and switches at the same times."""

    name = "priority rule"

    def __init__(self, give: Giving = issue) -> None:
        self._give = give
        """How a step's commands are given. A trial run has no need of a switching order."""
        self._maps: tuple[Areas, NormalFeeding] | None = None
        self._boards = KeptBoards()
        self._crews: CrewDesk | None = None
        self._step = 0
        self._work = WorkWatch()
        self._breach = 0.0
        """What its last switching left. Only something worse makes it switch in mid-step."""

    def act(self, desk: Desk) -> None:
        self._maps = self._maps or (Areas(desk.case), NormalFeeding(desk.case.grid))
        see_to_clearances(desk)
        is_due, self._step = desk.step != self._step or desk.world.has_just_switched, desk.step
        if (
            self._work.has_ended(desk.world)
            or is_due
            or not self._crews
            or severity(desk.now().violations) > self._breach
        ):
            self._crews = Turn(desk, *self._maps, self._boards).play(self._give)
            self._breach = severity(desk.now().violations)
        else:
            self._crews.send(desk)
        see_to_clearances(desk)
