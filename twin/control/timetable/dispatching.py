"""Following a timetable: at each turn it is worked out anew, and what is due now is given."""

from scenarios.messages.commands import Close, Open
from twin.control.switching_order.issuing import switching_order
from twin.control.timetable.field import Field, Operation
from twin.control.timetable.timing import Priorities, Timetable
from twin.engine import Desk


def as_it_stands(desk: Desk, priorities: Priorities) -> Timetable:
    """With the routes that the crews have."""
    field = Field(desk.world, desk.situation(this_step=True))
    return Timetable(field, field.crews.present_routes(), priorities.among(field))


def give_what_is_due(desk: Desk, timetable: Timetable) -> str | None:
    """Returns why not, if the interlocks or physics would object once the switchers are done."""
    for line, closes in timetable.called_off:
        desk.submit(_command(Operation(line, not closes)))
    due = [_command(each) for given_h, each in timetable.given if given_h <= desk.time_h]
    is_manual = {c.line: timetable.field.links[c.line].is_manual for c in due}
    remote = [command for command in due if not is_manual[command.line]]
    by_hand = [command for command in due if is_manual[command.line]]
    ordered = [each.command for each in desk.world.awaited.values() if each.planned]
    for commands in (remote, [*remote, *ordered, *by_hand]):
        if commands and (violations := desk.preview(commands).violations):
            return violations[0].message
    for group in (remote, *([command] for command in by_hand)):
        desk.submit_if_allowed(switching_order(desk.world, group, desk.preview).commands)
    return None


def restoration_h(timetable: Timetable) -> dict[str, float]:
    """By bus. Those that stay dark are left out."""
    sections = timetable.field.section_of.items()
    return {bus: timetable.lit_h[each] for bus, each in sections if each in timetable.lit_h}


def _command(operation: Operation) -> Open | Close:
    return Close(line=operation.line) if operation.closes else Open(line=operation.line)
