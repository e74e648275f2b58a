"""Critical loads first, then most load for each crew-hour; close whatever passes the physics."""

from collections.abc import Collection

from scenarios.values import TIME_TOLERANCE_H
from twin.control.planner import severity
from twin.control.priority.crews import crew_orders
from twin.control.priority.switching import Switchboard
from twin.control.priority.trucks import truck_orders
from twin.control.priority.worth import Valuer
from twin.control.safeguard import made_safe
from twin.engine import Desk


class PriorityRule:
    """It has all of the optimiser's resources and information, and switches on the same steps."""

    name = "priority rule"

    def __init__(self) -> None:
        self._worth_of: Valuer | None = None
        self._step = 0
        self._breach = 0.0
        """What its last switching left. Only something worse makes it switch in mid-step."""
        self._on_grid: Collection[str] = ()

    def act(self, desk: Desk) -> None:
        worth_of = self._worth_of = self._worth_of or Valuer(desk.case)
        is_new_step, self._step = desk.step != self._step, desk.step
        if is_new_step or severity(desk.preview().violations) > self._breach:
            board = Switchboard(desk, worth_of)
            layout = board.best()
            # Before it may switch, it knows what the ties will pick up, and sends no crew there.
            may_switch = desk.time_h >= desk.case.horizon.switching_delay_h - TIME_TOLERANCE_H
            now = layout if may_switch else board.as_it_stands()
            desk.submit_if_allowed(board.commands(now) if now else made_safe(desk, []))
            live = layout.live if layout else desk.world.energised()
            desk.submit_if_allowed(truck_orders(desk, live, board.weak_spots, worth_of))
            # An island is a stopgap, so its buses still wait for their repairs.
            grid = desk.case.grid
            self._on_grid = grid.trace(grid.source_buses, (layout or desk.world).open_lines)
            self._breach = severity(desk.preview().violations)
        stuck = [crew.name for crew in desk.world.crews.values() if crew.blocked]
        desk.submit_if_allowed(
            crew_orders(desk.case, desk.situation(), self._on_grid, worth_of, stuck)
        )
