"""The options of the wire, and the live path of `stormtwin run`."""

from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from twin.cli.console import note, progress_bars
from twin.cli.outcome import conclude
from twin.cli.saving import shown_if_unsaved
from twin.progress import Progress

if TYPE_CHECKING:
    from scenarios import Case

Live = Annotated[
    bool, Option("--live", help="Keep pace with the wall clock, and serve SCADA clients.")
]
Speed = Annotated[
    float | None,
    Option(metavar="X", help="Simulated seconds for each real one: 60 live, 600 in a replay."),
]
Publish = Annotated[
    str | None, Option(metavar="ADDRESS", help="For events; by default tcp://127.0.0.1:5556.")
]
Control = Annotated[
    str | None, Option(metavar="ADDRESS", help="For requests; by default tcp://127.0.0.1:5557.")
]
PublishChanges = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="A second stream of events: a large case's by exception."),
]
Keys = Annotated[
    Path | None, Option(metavar="DIR", help="CURVE keys, which any address but loopback needs.")
]
Paused = Annotated[bool, Option("--paused", help="Wait for a client to send resume.")]
Manual = Annotated[bool, Option("--manual", help="Leave all decisions to clients.")]
ScanPeriod = Annotated[
    float | None,
    Option("--scan", min=1, metavar="S", help="Simulated seconds between scans; by default 60."),
]
SelectFirst = Annotated[
    bool, Option("--select-before-operate", help="Refuse switching that was not selected first.")
]
Linger = Annotated[
    float | None,
    Option("--linger", min=0, metavar="S", help="Seconds to keep answering at the end; 2."),
]


def check_options(is_live: bool, open_loop: bool, pace: dict[str, Any]) -> None:
    from scenarios import InputError

    if is_live and open_loop:
        raise InputError("--open-loop ignores all that clients do, so it does not go with --live")
    for name, setting in pace.items():
        if not is_live and setting is not None and setting is not False:
            raise InputError(f"--{name.removesuffix('_s').replace('_', '-')} goes with --live")


def concluded_if_unsaved(as_json: bool) -> AbstractContextManager[None]:
    return shown_if_unsaved(lambda result: conclude(result.summary(), as_json, None))


def run_live(case: "Case", as_json: bool, **settings: Any) -> None:
    from twin.live import running

    with concluded_if_unsaved(as_json), ExitStack() as preparing:
        bars: list[Progress] = []

        def say(message: str) -> None:
            preparing.close()  # a bar that redraws itself would take time from the clock
            note(message)

        def progress(stage: str, done: int, total: int) -> None:
            if not bars:
                bars.append(preparing.enter_context(progress_bars()))
            bars[0](stage, done, total)

        result = running.run_live(case, say=say, progress=progress, **settings)
    conclude(result.summary(), as_json, result.folder)
