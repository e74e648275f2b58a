"""Most loss saved for each crew-hour and truck-hour first; close whatever passes the physics."""

from collections.abc import Callable, Iterable
from functools import cache

from scenarios import Situation
from scenarios.values import TIME_TOLERANCE_H
from twin.control.priority.areas import Areas, Settings, commands_for
from twin.control.priority.crews import crew_orders, expected_ends_h
from twin.control.priority.missions import carrying
from twin.control.priority.repairs import RepairTree
from twin.control.priority.sections import demand_kva, sections_of
from twin.control.priority.sources import Sources
from twin.control.priority.supply import NormalFeeding, Supply
from twin.control.priority.switching import Switchboard
from twin.control.priority.trucks import Dispatcher
from twin.control.priority.worth import Valuer
from twin.control.safeguard import made_safe
from twin.control.severity import severity
from twin.engine import Desk


class PriorityRule:
    """It has all of the optimiser's resources and information, and switches on the same steps."""

    name = "priority rule"

    def __init__(self) -> None:
        self._areas: Areas | None = None
        self._normal: NormalFeeding | None = None
        self._supply: Supply | None = None
        self._step = 0
        self._breach = 0.0
        """What its last switching left. Only something worse makes it switch in mid-step."""

    def act(self, desk: Desk) -> None:
        areas = self._areas = self._areas or Areas(desk.case)
        normal = self._normal = self._normal or NormalFeeding(desk.case.grid)
        is_new_step, self._step = desk.step != self._step, desk.step
        if is_new_step or not self._supply or severity(desk.preview().violations) > self._breach:
            self._supply = _Turn(desk, areas, normal).play()
            self._breach = severity(desk.preview().violations)
        elif desk.world.faults or desk.world.unpatrolled:
            situation = desk.situation()
            if _free_crews(desk, situation):
                tree = RepairTree(desk.case, situation, self._supply, Valuer(desk.world))
                _send_crews(desk, situation, tree)


def _free_crews(desk: Desk, situation: Situation) -> set[str]:
    """Those with no job, or stuck behind closed roads."""
    idle = {crew.name for crew in situation.crews if not (crew.job or crew.route)}
    return idle | {crew.name for crew in desk.world.crews.values() if crew.blocked}


def _send_crews(desk: Desk, situation: Situation, tree: RepairTree) -> None:
    desk.submit_if_allowed(crew_orders(desk.case, situation, tree, _free_crews(desk, situation)))


class _Turn:
    """One step: feed from the grid, send crews and trucks, and then form islands."""

    def __init__(self, desk: Desk, areas: Areas, normal: NormalFeeding) -> None:
        self._normal = normal
        self._desk, self._areas, self._valuer = desk, areas, Valuer(desk.world)
        self._situation = desk.situation(this_step=True)
        self._demand_kva = demand_kva(desk.world)
        self._unsafe = desk.world.unsafe

    def play(self) -> Supply:
        desk, areas, case = self._desk, self._areas, self._desk.case
        boards, settings = self._fed(may_switch=True)
        after = desk.preview(commands_for(desk, settings), ignoring_delay=True).after
        supply = Supply(self._normal, after.point.open_lines, after.state.voltage_pu)
        lasts_h = self._send_vehicles(boards, settings, supply)
        if desk.time_h < case.horizon.switching_delay_h - TIME_TOLERANCE_H:
            # So far it has only looked at what the ties will pick up, to send no crew there.
            later = [max(each.layout.generation, bool(each.weak_ties)) for each in boards]
            boards, _ = self._fed(may_switch=False)
            trials = [board.warm_up(share) for board, share in zip(boards, later, strict=True)]
        else:
            trials = [board.form_islands(lasts_h) for board in boards]
        commands = commands_for(desk, areas.settle(desk, trials))
        if severity(desk.preview(commands).violations) > sum(each.unavoidable for each in boards):
            commands = made_safe(desk, commands)
        desk.submit_if_allowed(commands)
        return supply

    def _fed(self, may_switch: bool) -> tuple[list[Switchboard], list[Settings]]:
        world, boards = self._desk.world, []
        operable = world.case.grid.switches.union(world.repaired) if may_switch else frozenset()
        operable -= {*self._situation.locked, *world.faults}
        operable -= world.open_lines.intersection(world.unpatrolled)
        for area, grid in enumerate(self._areas.grids):
            open_lines = frozenset(name for name in grid.line if name in world.open_lines)
            switches = [name for name in grid.line if name in operable]
            sections = sections_of(grid, switches, open_lines, self._unsafe, self._demand_kva)
            sources = Sources(world, grid, self._areas.buses[area], self._valuer)
            boards.append(
                Switchboard(grid, open_lines, sections, self._demand_kva, sources, self._valuer)
            )
        return boards, self._areas.settle(self._desk, [board.feed() for board in boards])

    def _send_vehicles(
        self, boards: list[Switchboard], settings: list[Settings], supply: Supply
    ) -> Callable[[Iterable[str]], float]:
        """Returns how long any dark buses can then expect to wait for the grid."""
        desk, case, valuer = self._desk, self._desk.case, self._valuer
        tree = RepairTree(case, self._situation, supply, valuer)
        _send_crews(desk, desk.situation(), tree)
        situation = desk.situation(this_step=True)
        ends_h = cache(lambda: expected_ends_h(case, situation, tree))

        @cache
        def back_h(bus: str) -> float:
            return case.horizon.start_h(case.horizon.first_step_from(tree.back_h(bus, ends_h())))

        def lasts_h(buses: Iterable[str]) -> float:
            return max(min(map(back_h, buses)) - situation.time_h, case.horizon.step_h)

        if any(unit.may_move for unit in situation.units):
            sections = dict.fromkeys(each for board in boards for each in board.sections.values())
            missions = [
                *(
                    each
                    for board in boards
                    for each in board.weak_ties.values()
                    if each.serves.isdisjoint(supply.fed_by)
                ),
                *carrying(
                    case, sections, supply.fed_by, valuer.fed(desk.world.energised()), valuer
                ),
            ]
            outputs = [each for area in settings for each in area.storage]
            charging = {each.name for each in outputs if each.p_kw < 0}
            supporting = {each.name for each in outputs if each.p_kw or each.q_kvar} - charging
            dispatcher = Dispatcher(case, situation, supply, valuer, lasts_h)
            desk.submit_if_allowed(dispatcher.orders(missions, supporting, charging))
        return lasts_h
