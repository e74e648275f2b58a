"""Giving a switching order that has manual switches in it.

Each piece of work goes as far as its first manual switch. The controller has another turn when
that has moved, and then writes the order anew from the state that it finds.
"""

from collections.abc import Iterable, Sequence

from scenarios.messages.commands import AnnounceSwitching, Close, Command, Open, SetOutput
from scenarios.operating import POWER_TOLERANCE_KW
from twin.control.safeguard import made_safe
from twin.control.switching_order.order import SwitchingOrder
from twin.control.switching_order.remote_first import (
    is_no_worse,
    needs_switcher,
    openings_for,
    standing,
)
from twin.control.switching_order.work import buses_of
from twin.engine import Desk


def give_by_hand(desk: Desk, pieces: Iterable[SwitchingOrder], wanted: Sequence[Command]) -> None:
    _call_off_the_unwanted(desk, wanted)
    for piece in pieces:
        if not any(needs_switcher(desk.case, command) for command in piece.commands):
            _announce(desk, piece, piece.commands)
            desk.submit_if_allowed(piece.commands)
        elif not piece.interruptions or _gains(desk, piece.commands):
            _begin(desk, piece)
    if desk.world.awaited and desk.now().violations:  # the cure is still on the road
        desk.submit_if_allowed(made_safe(desk, ()))


def _begin(desk: Desk, piece: SwitchingOrder) -> None:
    """What comes after a manual switch is given only if it does no harm out of its turn."""
    is_waiting = False
    for command in piece.commands:
        moves = [command]
        if is_waiting and isinstance(command, Close) and not needs_switcher(desk.case, command):
            moves[:0] = openings_for(desk.world, command)  # to pick up a part meanwhile
        if not is_waiting or _is_harmless(desk, moves):
            _announce(desk, piece, [command], by_hand=True)
            desk.submit_if_allowed(moves)
        is_waiting |= needs_switcher(desk.case, command)


def _call_off_the_unwanted(desk: Desk, wanted: Sequence[Command]) -> None:
    """An opening between dark buses is left, since it may be for a clearance."""
    world = desk.world
    lines = {command.line for command in wanted if isinstance(command, Open | Close)}
    for line, operation in list(world.awaited.items()):
        if operation.planned and line not in lines:
            if isinstance(operation.command, Close):
                desk.submit(Open(line=line))
            elif world.source_of(world.case.grid.line[line].from_bus):
                desk.submit(Close(line=line))


def _announce(
    desk: Desk, piece: SwitchingOrder, commands: Sequence[Command], by_hand: bool = False
) -> None:
    """An interruption that lasts for a drive is not momentary."""
    elements = {getattr(c, "line", None) or getattr(c, "source", None) for c in commands}
    notices = tuple(
        each.model_copy(update={"momentary": each.momentary and not by_hand})
        for each in piece.interruptions
        if not by_hand or (each.element in elements and each.element not in desk.world.awaited)
    )
    cautions = piece.cautions if piece.commands[:1] == tuple(commands[:1]) else ()
    if notices or cautions:
        desk.submit(AnnounceSwitching(interruptions=notices, cautions=cautions))


def _gains(desk: Desk, commands: Sequence[Command]) -> bool:
    """Customers are not cut off for the length of a drive to tidy the network."""
    now, after = desk.now(), desk.preview(commands).after
    drawn_kw = [sum(max(flow.p_kw, 0) for flow in each.state.storage) for each in (now, after)]
    spares_storage = drawn_kw[0] > POWER_TOLERANCE_KW >= drawn_kw[1]
    return spares_storage or standing(desk.case, after) < standing(desk.case, now)


def _is_harmless(desk: Desk, commands: Sequence[Command]) -> bool:
    """Both at once, and when the switchers have done all that they were given."""
    world, last = desk.world, commands[-1]
    if isinstance(last, SetOutput) and not world.source_of(buses_of(world, last)[0]):
        return False  # its bus waits for the switcher
    for before in ((), [each.command for each in world.awaited.values()]):
        without, trial = desk.preview(before).after, desk.preview([*before, *commands])
        is_allowed = all(each.ok for each in trial.outcomes[len(before) :])
        if not (is_allowed and is_no_worse(desk.case, trial.after, without)):
            return False
    return True
