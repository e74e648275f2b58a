"""Select before operate: a switch is reserved for one client, for a short time."""

import time
from collections.abc import Callable
from typing import NamedTuple

from scenarios import InputError
from scenarios.messages.commands import Close, Open

SELECTED_S = 30.0


class _Selection(NamedTuple):
    sender: str | bytes
    command: Close | Open
    until_s: float


class Selections:
    """Lines go by their proper names. Whatever is not allowed raises `InputError`."""

    def __init__(self, required: bool, clock: Callable[[], float] = time.monotonic) -> None:
        self._required = required
        self._clock = clock
        self._by_line: dict[str, _Selection] = {}

    def select(self, command: Close | Open, sender: str | bytes) -> None:
        self._held(command.line, sender)
        self._by_line[command.line] = _Selection(sender, command, self._clock() + SELECTED_S)

    def take(self, line: str, sender: str | bytes) -> Close | Open:
        """End this client's selection, and give the switching that it was for."""
        if not self._held(line, sender):
            raise InputError(f"select {line} first; a selection lasts {SELECTED_S:g} s")
        return self._by_line.pop(line).command

    def admit(self, command: Close | Open, sender: str | bytes) -> None:
        """Let a plain `close` or `open` through, unless a selection stands in its way."""
        if self._held(command.line, sender) or self._required:
            selected = self.take(command.line, sender)
            if selected.op != command.op:
                raise InputError(f"{command.line} was selected to {selected.op}; select it again")

    def _held(self, line: str, sender: str | bytes) -> bool:
        selection = self._by_line.get(line)
        if selection is None or selection.until_s <= self._clock():
            return False
        if selection.sender != sender:
            holder = selection.sender if isinstance(selection.sender, str) else "another client"
            left_s = selection.until_s - self._clock()
            raise InputError(f"{line} is selected by {holder}, for {left_s:.0f} s more")
        return True
