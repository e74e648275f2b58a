"""One step of the priority rule: feed from the grid, send crews and trucks, and form islands."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

from scenarios.messages.commands import Command
from scenarios.values import TIME_TOLERANCE_H
from twin.control.gas_shedding import with_gas_shed
from twin.control.priority.areas import Areas, Settings, commands_for
from twin.control.priority.crews import crew_orders, expected_ends_h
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


def send_crews(desk: Desk, supply: Supply) -> None:
    """Those that have no job, or are stuck behind closed roads."""
    situation = desk.situation()
    free = {crew.name for crew in situation.crews if not (crew.job or crew.route)}
    free |= {crew.name for crew in desk.world.crews.values() if crew.blocked}
    if free and situation.jobs:
        tree = RepairTree(desk.case, situation, supply, Valuer(desk.world))
        desk.submit_if_allowed(crew_orders(desk.case, situation, tree, free))


class Outlook:
    """When the grid will return to each dark bus, if the crews keep to the rule."""

    def __init__(self, desk: Desk, supply: Supply, valuer: Valuer) -> None:
        self._case, self._supply, self._valuer = desk.case, supply, valuer
        self.situation = desk.situation(this_step=True)

    @cached_property
    def _back_h(self) -> dict[str, float]:
        tree = RepairTree(self._case, self.situation, self._supply, self._valuer)
        return tree.back_h(expected_ends_h(self._case, self.situation, tree))

    def lasts_h(self, buses: Iterable[str]) -> float:
        """How long it is until the first of these is back."""
        horizon = self._case.horizon
        back_h = min(self._back_h.get(bus, horizon.end_h) for bus in buses)
        back_h = horizon.start_h(horizon.first_step_from(back_h))
        return max(back_h - self.situation.time_h, horizon.step_h)


class Turn:
    def __init__(self, desk: Desk, areas: Areas, normal: NormalFeeding) -> None:
        self._desk, self._areas, self._normal = desk, areas, normal
        self._valuer = Valuer(desk.world)
        self._demand_kva = demand_kva(desk.world)

    def play(self, give: Giving) -> Supply:
        desk, areas = self._desk, self._areas
        boards = list(self._switchboards(self._operable()))
        settings = areas.settle(desk, [board.feed() for board in boards])
        after = desk.preview(commands_for(desk, settings), ignoring_delay=True).after
        supply = Supply(self._normal, after.point.open_lines, after.state.voltage_pu)
        send_crews(desk, supply)
        outlook = Outlook(desk, supply, self._valuer)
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
        return supply

    def _operable(self) -> frozenset[str]:
        world, locked = self._desk.world, self._desk.situation().locked
        unseen = world.open_lines.intersection(world.unpatrolled)
        switches = world.case.grid.switches.union(world.repaired)
        return switches.difference(locked, world.faults, unseen)

    def _switchboards(self, operable: frozenset[str]) -> Iterator[Switchboard]:
        world, kva, unsafe = self._desk.world, self._demand_kva, self._desk.world.unsafe
        for grid, own in zip(self._areas.grids, self._areas.buses, strict=True):
            open_lines = frozenset(name for name in grid.line if name in world.open_lines)
            switches = [name for name in grid.line if name in operable]
            sections = sections_of(grid, switches, open_lines, unsafe, kva)
            sources = Sources(world, grid, own, self._valuer)
            yield Switchboard(grid, open_lines, sections, kva, sources, self._valuer)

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
        sections = dict.fromkeys(each for board in boards for each in board.sections.values())
        with_gas = self._valuer.fed(self._desk.world.energised())
        yield from carrying(self._desk.case, sections, supply.fed_by, with_gas, self._valuer)
