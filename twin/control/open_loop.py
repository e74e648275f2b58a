"""The optimiser out of the loop, for comparison."""

from dataclasses import replace

from optimizer.search import search
from scenarios.messages.commands import AnnouncePlan
from twin.control.anchoring import Anchoring
from twin.control.follower import PlanFollower
from twin.engine import Desk


class OpenLoop:
    """Plays the first linear plan, made for the forecast load, whatever happens."""

    name = "optimiser"

    def __init__(self) -> None:
        self._follower: PlanFollower | None = None

    def act(self, desk: Desk) -> None:
        if self._follower is None:
            model = Anchoring(desk.case).widened()
            solution = search(model, replace(desk.situation(), load_factor=1.0))
            self._follower = PlanFollower(
                AnnouncePlan(
                    plan=solution.plan,
                    reason="open loop",
                    weighted_loss=solution.weighted_loss,
                    lower_bound=solution.lower_bound,
                )
            )
        self._follower.act(desk)
