"""One step of the priority rule: feed from the grid, send crews and trucks, and form islands."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import repeat

from scenarios import Situation
from scenarios.messages.commands import Command
from scenarios.values import TIME_TOLERANCE_H
from twin.control.gas_shedding import with_gas_shed
from twin.control.priority.areas import Areas, Settings, commands_for
from twin.control.priority.crews import Branches, crew_orders, expected_ends_h
from twin.control.priority.deployments import Deployment, carrying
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

Giving = Callable[[Desk, Sequence[Command]], object]


KeptBoards = dict[int, tuple[object, Switchboard]]
"""By area, its last switchboard, with all that its decisions were made from."""


class CrewDesk:
    """Sends crews until the next switching."""

    def __init__(self, supply: Supply) -> None:
        self._supply = supply
        self._branches: Branches | None = None

    def branches(self, desk: Desk, situation: Situation) -> Branches:
        """On a large grid they are kept, so a fault that is found waits for the next switching."""
        if not (self._branches and desk.case.grid.is_large):
            tree = RepairTree(desk.case, situation, self._supply, Valuer(desk.world))
            self._branches = Branches(tree, situation.travel)
        return self._branches

    def send(self, desk: Desk) -> None:
        """Those that have no job, or are stuck behind closed roads."""
        situation = desk.situation()
        free = {crew.name for crew in situation.crews if not (crew.job or crew.route)}
        free |= {crew.name for crew in desk.world.crews.values() if crew.blocked}
        if free and situation.jobs:
            branches = self.branches(desk, situation)
            desk.submit_if_allowed(crew_orders(desk.case, situation, branches, free))


class Outlook:
    """When the grid will return to each dark bus, if the crews keep to the rule."""

    def __init__(self, desk: Desk, crews: CrewDesk) -> None:
        self._case, self._desk, self._crews = desk.case, desk, crews
        self.situation = desk.situation(this_step=True)

    @cached_property
    def _back_h(self) -> dict[str, float]:
        branches = self._crews.branches(self._desk, self.situation)
        return branches.tree.back_h(expected_ends_h(self._case, self.situation, branches))

    def lasts_h(self, buses: Iterable[str]) -> float:
        """How long it is until the first of these is back."""
        horizon = self._case.horizon
        back_h = min(map(self._back_h.get, buses, repeat(horizon.end_h)))
        back_h = horizon.start_h(horizon.first_step_from(back_h))
        return max(back_h - self.situation.time_h, horizon.step_h)


class Turn:
    def __init__(self, desk: Desk, areas: Areas, normal: NormalFeeding, kept: KeptBoards) -> None:
        self._kept = kept
        self._desk, self._areas, self._normal = desk, areas, normal
        self._valuer = Valuer(desk.world)
        self._demand_kva = demand_kva(desk.world)

    def play(self, give: Giving) -> CrewDesk:
        desk, areas = self._desk, self._areas
        boards = list(self._switchboards(self._operable()))
        settings = areas.settle(desk, [board.feed() for board in boards])
        after = desk.preview(commands_for(desk, settings), ignoring_delay=True).after
        supply = Supply(self._normal, after.point.open_lines, after.state.voltage_pu)
        crews = CrewDesk(supply)
        crews.send(desk)
        outlook = Outlook(desk, crews)
        self._send_trucks(boards, settings, supply, outlook)
        if desk.time_h >= desk.case.horizon.switching_delay_h - TIME_TOLERANCE_H:
            trials = [board.form_islands(outlook.lasts_h) for board in boards]
        else:
            # So far it has only looked at what the ties will pick up, to send no crew there.
            later = [1.0 if board.weak_ties else board.layout.generation for board in boards]
            boards = list(self._switchboards(frozenset()))
            areas.settle(desk, [board.feed() for board in boards])
            trials = [board.warm_up(share) for board, share in zip(boards, later, strict=True)]
        commands = commands_for(desk, areas.settle(desk, trials))
        if severity(desk.preview(commands).violations) > sum(each.unavoidable for each in boards):
            commands = made_safe(desk, commands)
        give(desk, with_gas_shed(desk, commands))
        return crews

    def _operable(self) -> frozenset[str]:
        world, locked = self._desk.world, self._desk.situation().locked
        unseen = world.open_lines.intersection(world.unpatrolled)
        switches = world.case.grid.switches.union(world.repaired)
        return switches.difference(locked, world.faults, unseen, world.tags)

    def _switchboards(self, operable: frozenset[str]) -> Iterator[Switchboard]:
        world, kva, unsafe = self._desk.world, self._demand_kva, self._desk.world.unsafe
        for area, (grid, own) in enumerate(zip(self._areas.grids, self._areas.buses, strict=True)):
            open_lines = frozenset(world.open_lines.intersection(grid.line))
            switches = operable.intersection(grid.line)
            sources = Sources(world, grid, own, self._valuer)
            given = open_lines, switches, unsafe.intersection(grid.bus), [kva[b] for b in grid.bus]
            # Only the gas, which is in area 0, and sources change an area unseen by these.
            is_passive = area and not (sources.units or sources.generators)
            if not is_passive or area not in self._kept or self._kept[area][0] != given:
                sections = sections_of(grid, switches, open_lines, unsafe, kva)
                board = Switchboard(
                    grid, open_lines, switches, sections, kva, sources, self._valuer
                )
                self._kept[area] = given if is_passive else None, board
            yield self._kept[area][1]

    def _send_trucks(
        self,
        boards: Sequence[Switchboard],
        settings: Sequence[Settings],
        supply: Supply,
        outlook: Outlook,
    ) -> None:
        desk, situation = self._desk, outlook.situation
        if any(unit.may_move for unit in situation.units):
            outputs = [each for area in settings for each in area.storage]
            charging = {each.name for each in outputs if each.p_kw < 0}
            supporting = {each.name for each in outputs if each.p_kw or each.q_kvar} - charging
            dispatcher = Dispatcher(desk.case, situation, supply, self._valuer, outlook.lasts_h)
            deployments = list(self._deployments(boards, supply))
            desk.submit_if_allowed(dispatcher.orders(deployments, supporting, charging))

    def _deployments(self, boards: Sequence[Switchboard], supply: Supply) -> Iterator[Deployment]:
        for board in boards:
            for deployment in board.weak_ties.values():
                if not any(bus in supply.fed_by for bus in deployment.serves):
                    yield deployment
        case = self._desk.case
        with_gas = self._valuer.fed(self._desk.world.energised() if case.gas.pumps else ())
        for board in boards:
            if board.possible_islands is None:
                sections = dict.fromkeys(board.sections.values())
                found = carrying(case, sections, supply.fed_by, with_gas, self._valuer)
                board.possible_islands = list(found)
            yield from board.possible_islands
