"""Start a live run, or carry on one that was cut off."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adapters.results_folder import (
    WriteError,
    check_folder_is_free,
    new_results,
    next_folder,
    saving,
    write_csv,
)
from adapters.run_log import RunLog, write_log
from adapters.wire import WireServer
from scenarios import Case, InputError
from twin.cases.options import open_case
from twin.control.closed_loop import ClosedLoop
from twin.control.intact import intact_violations
from twin.live.loop import Say, play, quiet, stop_signal
from twin.live.planning import BackgroundPlanner
from twin.live.scanned_twin import ScannedTwin
from twin.live.settings import LiveSettings
from twin.live.staging import Staging
from twin.live.station import Station
from twin.results.reports.folder import write_reports
from twin.results.result import Result
from twin.running import controller_named, set_up

_LAST_FILE = "report.html"
"""Once it is there, all of a run's files are."""


@dataclass(frozen=True, kw_only=True)
class LiveResult(Result):
    """Its files are written already. Scans stay on the disk, and are not among its `events`."""

    folder: Path


def run_live(
    case: str | Path | Case = "paper69",
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    speed: float | None = None,
    paused: bool = False,
    manual: bool = False,
    controller: str = "optimiser",
    publish: str | None = None,
    control: str | None = None,
    publish_changes: str | None = None,
    keys: str | Path | None = None,
    scan_s: float | None = None,
    select_before_operate: bool = False,
    linger_s: float | None = None,
    say: Say = quiet,
    **storm: Any,
) -> LiveResult:
    """Run against the wall clock, and serve SCADA clients. The log goes to `out` as it happens.

    `storm` takes what `run` does: `faults`, `scenario`, `staged`, `strategy`, `seed` and so on.
    """
    settings = LiveSettings().changed(
        speed=speed,
        manual=manual,
        controller=controller,
        publish=publish,
        control=control,
        publish_changes=publish_changes,
        keys=keys and Path(keys).absolute(),
        scan_s=scan_s,
        select_before_operate=select_before_operate,
        linger_s=linger_s,
    )
    if manual and storm.get("staged") is None:
        storm["staged"] = ()
    check_folder_is_free(Path(out) if out else None, overwrite)
    case = open_case(case)
    with _server(settings) as server:
        if storm.get("staged") is None and case.units:
            unstaged: dict[str, Any] = storm | {"staged": ()}
            staging = Staging(case, set_up(case, **unstaged), settings.speed, paused)
            with staging.served(server, say):
                setup = set_up(case, **storm)
            settings, paused = settings.changed(speed=staging.pacer.speed), staging.pacer.paused
        else:
            setup = set_up(case, **storm)
        folder = Path(out) if out else next_folder(case.name)
        with new_results(folder, overwrite) as draft:
            settings = _as_served(settings, server, draft)
            write_log(draft, case, setup)
        with RunLog(folder) as log:
            twin = ScannedTwin(case, log, settings.scan_s)
            say(f"Recording to {folder}")
            return _run_on(twin, log, server, settings, paused, say)


def resume(
    folder: str | Path,
    *,
    speed: float | None = None,
    paused: bool = False,
    manual: bool | None = None,
    publish: str | None = None,
    control: str | None = None,
    publish_changes: str | None = None,
    keys: str | Path | None = None,
    linger_s: float | None = None,
    say: Say = quiet,
) -> LiveResult:
    """Carry a run on from the end of its log. What is not given stays as it was."""
    folder = Path(folder)
    with RunLog(folder) as log:
        settings = LiveSettings.of_run(folder).changed(
            speed=speed,
            manual=manual,
            publish=publish,
            control=control,
            publish_changes=publish_changes,
            keys=keys and Path(keys).absolute(),
            linger_s=linger_s,
        )
        with _server(settings) as server:
            if log.events.last.get("type") != "run.finished":
                server.run = settings.run or server.run
            twin = _caught_up(log, settings.scan_s)
            for receipt in log.receipts():
                server.receipts.restore(receipt)
            where = f"at {twin.time_h:.2f} h, after event {twin.seq}"
            say(f"This run finished {where}." if twin.finished else f"Resuming {where}.")
            return _run_on(twin, log, server, _as_served(settings, server, folder), paused, say)


def _server(settings: LiveSettings) -> WireServer:
    return WireServer(settings.publish, settings.control, settings.keys, settings.publish_changes)


def _caught_up(log: RunLog, scan_s: float | None) -> ScannedTwin:
    last = log.events.last
    if last.get("type") == "run.finished" and not last.get("complete"):
        for name in ("summary.json", _LAST_FILE):
            (log.folder / name).unlink(missing_ok=True)
        log.rewind(events=log.events.last_seq - 1)
    twin = ScannedTwin(log.read_case(), log, scan_s)
    twin.catch_up(log, last.get("time_h", twin.time_h))
    if last.get("complete"):
        twin.finish()
    if twin.seq < log.events.last_seq:
        raise InputError(f"{log.folder} has more events than its record of orders explains")
    return twin


def _as_served(settings: LiveSettings, server: WireServer, folder: Path) -> LiveSettings:
    """Save the ports that were really taken, so that clients find a resumed run where it was."""
    settings = settings.changed(
        publish=server.publish_address,
        control=server.control_address,
        publish_changes=server.changes_address,
        run=server.run,
    )
    settings.save(folder)
    return settings


def _run_on(
    twin: ScannedTwin,
    log: RunLog,
    server: WireServer,
    settings: LiveSettings,
    paused: bool,
    say: Say,
) -> LiveResult:
    is_written = twin.finished and (log.folder / _LAST_FILE).exists()
    write_csv(log.folder / "points.csv", (point.row() for point in twin.telemetry.points))
    with stop_signal() as stopped:
        with _in_control(twin, settings) as planner:
            station = Station(twin, log, server, settings, planner, paused)
            try:
                play(station, server, stopped, settings.linger_s, say)
            except WriteError:
                say(_stopped_short(twin, log))
                raise
        result = LiveResult(
            case=twin.case,
            setup=twin.setup,
            events=tuple(log.events.read(without={"telemetry.scan"})),
            orders=tuple(log.orders()),
            failures=twin.failures,
            notes=twin.controller.notes if isinstance(twin.controller, ClosedLoop) else (),
            intact_violations=intact_violations(twin.case, twin.physics),
            folder=log.folder,
        )
        if not is_written:
            try:
                with saving(result):
                    write_reports(result, log.folder)
            except WriteError:
                say(f"The log is whole. `stormtwin replay {log.folder} --resume` writes the rest.")
                raise
    return result


def _stopped_short(twin: ScannedTwin, log: RunLog) -> str:
    electric_mwh, gas_m3, weighted = twin.losses
    return (
        f"Stopped at {twin.time_h:.2f} h, with {electric_mwh:,.3f} MWh and {gas_m3:,.0f} m3 not "
        f"served, a weighted loss of {weighted:,.4f}. "
        f"`stormtwin replay {log.folder} --resume` carries on from the end of the log."
    )


@contextmanager
def _in_control(twin: ScannedTwin, settings: LiveSettings) -> Iterator[BackgroundPlanner | None]:
    """Give the twin its controller, and keep the optimiser's process while it is needed."""
    if settings.manual or twin.finished:
        yield None
    elif settings.controller == "priority":
        twin.controller = controller_named(settings.controller, twin.case, twin.physics)
        yield None
    else:
        with closing(BackgroundPlanner(twin.case)) as planner:
            twin.controller = ClosedLoop(planner)
            yield planner
