"""`stormtwin scada` and `stormtwin keys`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from twin.cli import live, options
from twin.cli.console import note, print_json


def scada(
    publish: live.Publish = None,
    control: live.Control = None,
    send: Annotated[
        list[str] | None,
        Option(metavar="COMMAND", help="Send this, such as 'close 15-46', and leave. Repeatable."),
    ] = None,
    name: Annotated[
        str | None, Option(metavar="TEXT", help="This client's name, and that of its keys.")
    ] = None,
    keys: live.Keys = None,
    timeout: Annotated[
        float, Option(min=0.1, metavar="S", help="In scripts, give up after this much silence.")
    ] = 20.0,
    as_json: options.Json = False,
) -> None:
    """Watch and operate a live run, as a SCADA system does.

    On a terminal it shows points and alarms, and takes commands. Otherwise it prints one line for
    each event. With --json it prints only the replies to --send, or else a snapshot.
    """
    from adapters.wire import ScadaClient
    from adapters.wire.addresses import DEFAULT_CONTROL, DEFAULT_PUBLISH
    from twin.scada_mock import language, terminal

    requests = [language.parse(text) for text in send or ()]
    addresses = (publish or DEFAULT_PUBLISH, control or DEFAULT_CONTROL)
    with ScadaClient(*addresses, name=name, keys=keys, timeout_s=timeout) as client:
        if requests:
            replies = language.send_until_refused(client, requests, note)
            if as_json:
                print_json({"ok": replies[-1]["ok"], "replies": replies})
            else:
                for text, reply in zip(send or (), replies, strict=False):
                    print(f"{text}: {language.describe_reply(reply)}")
            raise Exit(0 if replies[-1]["ok"] else 1)
        with suppress(KeyboardInterrupt):
            if as_json:
                print_json(client.snapshot())
            elif sys.stdin.isatty() and sys.stdout.isatty() and sys.platform != "win32":
                terminal.operate(client)
            else:
                for event in client.events():
                    print(language.describe_event(event), flush=True)


def keys(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder for the keys.")],
    client: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A client to accept; by default scada. Repeatable."),
    ] = None,
    read_only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A client that may watch, but not operate. Repeatable."),
    ] = None,
) -> None:
    """Make the CURVE keys with which a live run can be served over a network."""
    from adapters.wire import make_keys

    named = client or read_only
    made = make_keys(folder, client or (), read_only or ()) if named else make_keys(folder)
    for path in made:
        print(path)
    if made:
        note("A client needs twin.key and its own .key_secret. Keep twin.key_secret to the twin.")
    else:
        note(f"{folder} has these keys already.")
