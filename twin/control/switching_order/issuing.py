"""Writing a switching order, and giving it."""

from collections.abc import Iterator, Sequence

from scenarios.errors import listing
from scenarios.messages.commands import AnnounceSwitching, Command, SetPump, ShedGas
from scenarios.operating import Injection
from scenarios.switching import Purpose
from twin.control.switching_order.by_hand import give_by_hand
from twin.control.switching_order.interruptions import interruptions
from twin.control.switching_order.order import SwitchingOrder
from twin.control.switching_order.purposes import effects, purpose
from twin.control.switching_order.remote_first import with_plainer_closings
from twin.control.switching_order.sequence import Trial, in_safe_order
from twin.control.switching_order.work import SetPoint, Switch, divide, element
from twin.engine import Desk
from twin.engine.effects import carry_out
from twin.engine.world import World


def switching_order(
    world: World, commands: Sequence[Command], trial: Trial, departed: Sequence[Injection] = ()
) -> SwitchingOrder:
    """The interlocks must accept the commands in the order in which they come."""
    pieces = list(_pieces(world, commands, trial, departed))
    return SwitchingOrder(
        tuple(command for piece in pieces for command in piece.commands),
        tuple(notice for piece in pieces for notice in piece.interruptions),
        tuple(caution for piece in pieces for caution in piece.cautions),
    )


def _pieces(
    world: World, commands: Sequence[Command], trial: Trial, departed: Sequence[Injection]
) -> Iterator[SwitchingOrder]:
    """An order for each piece of work, and last the commands that belong to none."""
    pieces, loose = divide(world, commands, departed)
    for work in pieces:
        sequenced = in_safe_order(work, trial)
        done = effects(work, [move.switch for move in sequenced.moves])
        ordered: list[Command] = []
        aim = None
        for move, effect in zip(sequenced.moves, done, strict=True):
            aim = purpose(work, effect, done)
            ordered += _with_purpose([*move.set_points, move.switch], aim)
        ordered += _with_purpose(sequenced.last_set_points, aim)
        cautions: tuple[str, ...] = ()
        if violation := sequenced.breach.violation:
            names = dict.fromkeys(element(effect.switch) for effect in done)
            verb = "is" if len(names) == 1 else "are"
            cautions = (f"while {listing(names)} {verb} switched, {violation.message}",)
        yield SwitchingOrder(tuple(ordered), tuple(interruptions(work, done, trial)), cautions)
    yield SwitchingOrder(tuple(loose))


def issue(desk: Desk, commands: Sequence[Command]) -> list[Command]:
    """Give those that the interlocks accept as a switching order, and return the rest."""
    scratch = desk.world.copy()
    accepted: list[Command] = []
    refused: list[Command] = []
    for command in commands:
        is_accepted = carry_out(scratch, command, "preview", planned=True).ok
        (accepted if is_accepted else refused).append(command)
    if desk.case.rules.slows_switching:
        accepted = with_plainer_closings(desk.case, accepted, desk.preview)
    if desk.case.rules.manual_switching:
        pieces = list(_pieces(desk.world, accepted, desk.preview, _departed(desk)))
        give_by_hand(desk, pieces, accepted)
        return refused
    order = switching_order(desk.world, accepted, desk.preview, _departed(desk))
    if order.interruptions or order.cautions:
        desk.submit(AnnounceSwitching(interruptions=order.interruptions, cautions=order.cautions))
    for command in order.commands:
        desk.submit(command)
    return refused


def _with_purpose(commands: Sequence[Switch | SetPoint], aim: Purpose | None) -> Iterator[Command]:
    for command in commands:
        is_gas = isinstance(command, ShedGas | SetPump)
        yield command if is_gas else command.model_copy(update={"purpose": aim})


def _departed(desk: Desk) -> list[Injection]:
    """A truck that drives off ends its island with no command."""
    units = desk.on_record.state.storage if desk.on_record else ()
    return [each for each in units if each.forms_grid and desk.world.units[each.name].bus is None]
