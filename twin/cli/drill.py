"""`stormtwin drill`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from twin.cli import options
from twin.cli.console import note, print_json, print_rows, progress_bars
from twin.cli.saving import saved

if TYPE_CHECKING:
    from twin.drill.server import ControlRoom


def drill(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="A built-in drill's name, or a drill file.")
    ] = None,
    list_drills: Annotated[bool, Option("--list", help="Name the built-in drills.")] = False,
    script: Annotated[
        Path | None, Option(metavar="FILE", help="Play a JSON list of timed commands; no browser.")
    ] = None,
    solve: Annotated[
        Path | None, Option(metavar="FILE", help="Write the optimiser's commands as a script.")
    ] = None,
    from_case: Annotated[
        str | None, Option(metavar="CASE", help="Make a drill from this case, in place of NAME.")
    ] = None,
    faults: options.Faults = None,
    damage: options.Damage = None,
    seed: options.Seed = 0,
    save: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the --from-case drill here, and exit."),
    ] = None,
    fresh: Annotated[
        bool, Option("--fresh", help="Do not carry on an unfinished attempt.")
    ] = False,
    records: Annotated[
        Path, Option(metavar="DIR", help="Where attempts and their debriefs are kept.")
    ] = Path("runs/drills"),
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Listen here; 0.0.0.0 lets other machines join.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="By default 8765, or any free one.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="A further name that the server goes by.")
    ] = None,
    join_code: Annotated[
        str | None,
        Option(metavar="CODE", help="Trainees must give this. Beyond loopback, one is made up."),
    ] = None,
    tls_cert: Annotated[
        Path | None, Option(metavar="FILE", help="Serve HTTPS with this PEM certificate.")
    ] = None,
    tls_key: Annotated[
        Path | None, Option(metavar="FILE", help="Its private key, if that is in a file apart.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the control room in a browser.")] = True,
    publish: Annotated[
        str | None, Option(metavar="ADDRESS", help="Publish events to SCADA clients, over ZeroMQ.")
    ] = None,
    control: Annotated[
        str | None, Option(metavar="ADDRESS", help="Answer their requests; they can only watch.")
    ] = None,
    keys: Annotated[
        Path | None, Option(metavar="DIR", help="CURVE keys, for ZeroMQ beyond loopback.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Train in a browser control room, scored against the optimiser."""
    from adapters.results_folder import check_file_is_free, check_folder_is_free
    from scenarios import InputError

    if list_drills:
        return _list(as_json)
    check_folder_is_free(out, overwrite)
    if from_case is None and (save or damage or seed or faults is not None):
        raise InputError("--save, --faults, --damage and --seed need --from-case")
    if from_case is not None:
        if name is not None:
            raise InputError("give a drill's name or --from-case, and not both")
        if save and (script or solve):
            raise InputError("--save exits at once; play the saved file with a second command")
        check_file_is_free(save, overwrite)
        name = str(_from_case(from_case, faults, damage, seed, save, records))
        if save:
            return print_json({"drill": name}) if as_json else print_rows([("Drill", name)])
    if script or solve:
        if name is None:
            raise InputError("name the drill to play; `stormtwin drill --list` shows them")
        return _play(name, script, solve, out, overwrite, as_json)

    from adapters.wire import WireServer
    from twin.drill.server import ControlRoom

    wire = WireServer(publish, control, keys) if publish or control or keys else None
    with ControlRoom(
        name,
        host=host,
        port=port,
        allow_hosts=allow_host or (),
        records=records,
        fresh=fresh,
        out=out,
        wire=wire,
        join_code=join_code,
        tls_cert=tls_cert,
        tls_key=tls_key,
    ) as server:
        addresses = {"url": server.url, "instructor_url": server.instructor_url}
        if server.join_code:
            addresses["join_code"] = server.join_code
            if not tls_cert:
                note("The traffic is not encrypted; --tls-cert turns that on.")
        if wire:
            addresses |= {"publish": wire.publish_address, "control": wire.control_address}
        return _serve(server, addresses, browser, as_json)


def _list(as_json: bool) -> None:
    from adapters.files.drill_file import built_in_drills

    drills = built_in_drills().items()
    if as_json:
        rows = [
            {"name": n, "level": b.level, "title": b.title, "summary": b.summary} for n, b in drills
        ]
        print_json({"drills": rows})
    else:
        print_rows((name, f"{brief.title}. {brief.summary}") for name, brief in drills)


def _from_case(
    source: str,
    faults: str | None,
    damage: Path | None,
    seed: int,
    save: Path | None,
    records: Path,
) -> Path:
    """With no --save, the file goes among the records, so that its attempts can be carried on."""
    from adapters.case_folder import load_case
    from adapters.files.drill_writing import write_first_drill
    from twin.cases.arguments import checked_faults
    from twin.cli.inputs import given_faults

    loaded = load_case(source)
    case, listed = given_faults(loaded, faults, damage)
    for sentence in case.notes[len(loaded.notes) :]:
        note(sentence)
    if save is None:
        stem = "".join(letter if letter.isalnum() else "-" for letter in case.name)
        save = records / "from-case" / f"{stem}.toml"
        save.parent.mkdir(parents=True, exist_ok=True)
    known = None if listed is None else checked_faults(case, listed)
    write_first_drill(save, source, case, known, seed)
    return save


def _play(
    name: str,
    script: Path | None,
    solve: Path | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    from adapters.files.drill_file import write_script
    from adapters.results_folder import check_file_is_free
    from scenarios import InputError
    from twin.cli.outcome import conclude
    from twin.drill.debrief import play_drill
    from twin.results.reports.wording import clock

    check_file_is_free(solve, overwrite)
    if solve and not solve.parent.is_dir():
        raise InputError(f"{solve.parent}: no such folder")
    with progress_bars() as progress:
        debrief = play_drill(name, script, review=out is not None, progress=progress)

    def write() -> Path | None:
        folder = debrief.write(out, overwrite) if out else None
        if solve:
            write_script(solve, debrief.yardstick.script)
        return folder

    summary = debrief.summary()
    for refusal in summary["refused"]:
        note(f"Refused at {clock(refusal['time_h'])}: {refusal['reason']}")
    penalties = summary["penalty_points"].items()
    rows = (
        ("Doing nothing loses", f"{summary['idle_weighted_loss']:,.4f}"),
        ("The optimiser loses", f"{summary['optimiser_weighted_loss']:,.4f}"),
        ("Load and gas brought back", f"{summary['restoration_points']:.1f}"),
        *(
            (f"Penalty, {kind.replace('_', ' ')}", f"{points:.1f}")
            for kind, points in penalties
            if points
        ),
        ("Score", f"{debrief.score:.1f}"),
        ("Of which", ", ".join(f"{part} {n:.1f}" for part, n in summary["score_parts"].items())),
    )
    with saved(write) as folder:
        conclude(summary, as_json, folder, rows)


def _serve(server: "ControlRoom", addresses: dict[str, str], browser: bool, as_json: bool) -> None:
    import signal
    import time
    import webbrowser
    from threading import Thread
    from urllib.parse import quote

    labels = {
        "url": "Trainees",
        "instructor_url": "Instructor",
        "join_code": "Join code",
        "publish": "Events",
        "control": "Requests",
    }
    if as_json:
        print_json(addresses)
    else:
        print_rows((labels[key], address) for key, address in addresses.items())
    sys.stdout.flush()
    if server.room.is_open:
        for sentence in server.room.attempt.stage.drill.case.standing_notes:
            note(sentence)
    if server.room.is_open and server.room.attempt.has_begun:
        note(f"Carrying on {server.room.attempt.folder}; --fresh starts over.")
    note("Ctrl-C stops the server. The same command carries on from there.")
    if browser and sys.stderr.isatty():
        page = server.url + ("/briefing" if server.room.is_open else "/")
        page = f"{server.url}/join#{quote(server.join_code)}" if server.join_code else page
        Thread(target=webbrowser.open, args=(page,), daemon=True).start()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        while True:
            time.sleep(3600)
