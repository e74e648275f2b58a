"""`stormtwin replay`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from twin.cli import live, options
from twin.cli.console import note, print_json, print_rows
from twin.cli.outcome import conclude


def replay(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")],
    resume: Annotated[
        bool, Option("--resume", help="Carry on a run that was cut off, with its own settings.")
    ] = False,
    speed: live.Speed = None,
    paused: live.Paused = False,
    manual: live.Manual = False,
    publish: live.Publish = None,
    control: live.Control = None,
    publish_changes: live.PublishChanges = None,
    keys: live.Keys = None,
    linger_s: live.Linger = None,
    as_json: options.Json = False,
) -> None:
    """Publish a recorded run again at any speed, or resume one."""
    from scenarios import InputError

    wire: dict[str, Any] = {"publish": publish, "control": control, "keys": keys, "say": note}
    wire["publish_changes"] = publish_changes
    if resume:
        from twin.live import running

        with live.concluded_if_unsaved(as_json):
            result = running.resume(
                folder, speed=speed, paused=paused, manual=manual or None, linger_s=linger_s, **wire
            )
        conclude(result.summary(), as_json, folder)
        return
    if manual:
        raise InputError("--manual goes with --resume; a recording cannot be operated")
    from twin.live import playback

    last = playback.replay(folder, speed=speed, paused=paused, linger_s=linger_s, **wire)
    if as_json:
        losses = ("electric_loss_mwh", "gas_loss_m3", "weighted_loss")
        summary = {"events": last["seq"], "time_h": last["time_h"]}
        summary["complete"] = last.get("complete", False)
        summary |= {key: last[key] for key in losses if key in last}
        print_json(summary | (_event_losses(folder) if last.get("type") == "run.finished" else {}))
    else:
        print_rows([("Published", f"{last['seq']:,} events, up to {last['time_h']:.2f} h")])


def _event_losses(folder: Path) -> dict[str, float]:
    """The last event has only the losses from time 0."""
    from adapters.run_log import EVENTS_FILE, EventFile
    from twin.results.history import spells

    history = spells(list(EventFile(folder / EVENTS_FILE).read(without={"telemetry.scan"})))
    return {
        "event_loss_mwh": sum(spell.unserved_kw * spell.hours for spell in history) / 1000,
        "event_gas_loss_m3": sum(spell.unserved_m3h * spell.hours for spell in history),
    }
