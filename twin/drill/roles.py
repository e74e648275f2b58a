"""The desks of a control room. One that somebody holds is theirs; any other is open to all."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal

from scenarios import Case, InputError
from scenarios.errors import listing
from scenarios.messages.commands import Command, SendCrew, WriteOrder

Role = Literal["switching", "dispatch", "gas"]
ROLES: dict[Role, str] = {"switching": "switching", "dispatch": "crew dispatch", "gas": "gas"}

_OPS: dict[Role, tuple[str, ...]] = {
    "switching": (
        *("open", "close", "set_output", "tag", "untag", "issue_clearance", "take_back"),
        *("next_step", "run_order", "cancel_order"),
    ),
    "dispatch": ("send_crew", "send_storage", "estimate"),
    "gas": ("shed_gas", "set_pump"),
}


def check_roles(
    commands: Iterable[Command], by: str, present: Mapping[str, Sequence[Role]], case: Case
) -> None:
    """`present` gives the roles of those who are in the room."""
    for command in commands:
        for role in _roles_for(command, case):
            holders = [name for name, roles in present.items() if role in roles]
            if holders and by not in holders:
                raise InputError(f"that is for the {ROLES[role]} desk: ask {listing(holders)}")


def _roles_for(command: Command, case: Case) -> Iterator[Role]:
    crew = case.crew.get(command.crew) if isinstance(command, SendCrew) else None
    if crew and crew.skill == "gas":
        yield "gas"
    elif isinstance(command, WriteOrder):
        for step in command.steps:
            yield from _roles_for(step, case)
    else:
        yield from (role for role, ops in _OPS.items() if command.op in ops)
