"""The mock at a terminal: it redraws the screen, and reads commands key by key."""

import os
import re
import select
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.live import Live

from adapters.wire import ScadaClient, TwinLost
from adapters.wire.client import Json
from scenarios import InputError
from twin.scada_mock import language
from twin.scada_mock.screen import Screen

_REFRESH_S = 0.5
_ESCAPES = re.compile(r"\x1b(\[[0-9;]*.|O.)?")


def operate(client: ScadaClient) -> None:
    """Until the operator quits. A twin that is lost is waited for, since it may be resumed."""
    client.timeout_s = min(client.timeout_s, 3.0)  # keys go unread while a request waits
    screen = Screen(_first_snapshot(client), {})
    refresh_s = 0.0
    with _single_keys(), Live(screen=True, auto_refresh=False) as live:
        while True:
            if time.monotonic() >= refresh_s:
                _refresh(client, screen)
                refresh_s = time.monotonic() + _REFRESH_S
            live.update(screen.draw(*live.console.size), refresh=True)
            for key in _keys(max(refresh_s - time.monotonic(), 0.0)):
                if key == "\x04" or (key == "\n" and screen.typed.strip() in ("quit", "exit", "q")):
                    return
                if key == "\n":
                    _enter(client, screen)
                    refresh_s = 0.0
                elif key in "\x7f\b":
                    screen.typed = screen.typed[:-1]
                elif key.isprintable():
                    screen.typed += key


def _first_snapshot(client: ScadaClient) -> Json:
    """A twin is silent while it stages storage, which can take a minute."""
    try:
        return client.snapshot()
    except TwinLost as error:
        print(f"Waiting, as {error}. Ctrl-C gives up.", file=sys.stderr)
    while True:
        with suppress(TwinLost):
            return client.snapshot()


def _refresh(client: ScadaClient, screen: Screen) -> None:
    if screen.snapshot["finished"] and screen.snapshot["seq"] == client.seq:
        return
    try:
        screen.snapshot = client.snapshot()
        if not screen.units.keys() >= screen.snapshot["values"].keys():
            screen.units = {point["point"]: point["unit"] for point in client.points()}
        until_s = time.monotonic() + _REFRESH_S
        while time.monotonic() < until_s and (event := client.next_event()):
            screen.note(event)
        screen.trouble = None
    except TwinLost:
        screen.trouble = "NO ANSWER FROM THE TWIN: all readings are old"


def _enter(client: ScadaClient, screen: Screen) -> None:
    text, screen.typed = screen.typed.strip(), ""
    word, _, rest = text.partition(" ")
    if word == "show":
        screen.wanted = rest.strip()
    elif word in ("", "help", "?"):
        screen.answer = language.HELP
    else:
        try:
            said = language.describe_reply(language.send(client, language.parse(text)))
        except (InputError, TwinLost) as error:
            said = str(error)
        screen.answer = f"{text}: {said}"


def _keys(wait_s: float) -> str:
    if not select.select([sys.stdin], [], [], wait_s)[0]:
        return ""
    pressed = os.read(sys.stdin.fileno(), 1024) or b"\x04"
    return _ESCAPES.sub("", pressed.decode(errors="ignore")).replace("\r", "\n")


@contextmanager
def _single_keys() -> Iterator[None]:
    import termios  # not on Windows
    import tty

    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSADRAIN, before)
