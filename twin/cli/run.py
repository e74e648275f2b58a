"""`stormtwin run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from twin.cli import live, options
from twin.cli.console import note, progress_bars
from twin.cli.federate import run_federate
from twin.cli.inputs import given_buses, given_faults
from twin.cli.outcome import conclude
from twin.cli.saving import saved

if TYPE_CHECKING:
    from twin.results.result import Result

EXAMPLE_SEED = 24
_EXAMPLE = (
    f"This is the example storm, `run paper69 --seed {EXAMPLE_SEED}`. It was chosen because "
    "staging, a tie, a generator and the gas pump all matter in it, which is not so in most storms."
)


def run(
    case: Annotated[
        str | None,
        Argument(metavar="CASE", help="A built-in case's name, or a folder; by default paper69."),
    ] = None,
    faults: options.Faults = None,
    damage: options.Damage = None,
    scenario: Annotated[
        Path | None,
        Option(metavar="FILE", help="How reality departs: slower roads, new faults, lost links."),
    ] = None,
    storm: options.Storm = None,
    storm_name: options.StormName = None,
    roads: options.Roads = None,
    at: options.At = None,
    staged: options.Staged = None,
    storage: options.Storage = None,
    crews: options.Crews = None,
    late_h: options.LateH = None,
    strategy: options.StrategyName = "unified",
    scenarios: Annotated[
        int, Option(min=1, metavar="N", help="How many damage scenarios preparation weighs.")
    ] = 8,
    controller: Annotated[
        str, Option(metavar="NAME", help="Who decides: optimiser, or the utilities' priority rule.")
    ] = "optimiser",
    open_loop: Annotated[
        bool, Option("--open-loop", help="Play the first linear plan unchanged, for comparison.")
    ] = False,
    is_live: live.Live = False,
    speed: live.Speed = None,
    paused: live.Paused = False,
    manual: live.Manual = False,
    publish: live.Publish = None,
    control: live.Control = None,
    publish_changes: live.PublishChanges = None,
    keys: live.Keys = None,
    scan_s: live.ScanPeriod = None,
    select_before_operate: live.SelectFirst = False,
    linger_s: live.Linger = None,
    helics: Annotated[
        Path | None,
        Option(metavar="FILE", help="Join a HELICS federation, with this configuration."),
    ] = None,
    seed: Annotated[
        int | None,
        Option(
            min=0,
            metavar="N",
            help="Which outcome of the forecast: 0, or with no CASE, an example.",
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a storm from forecast to full restoration, each step checked in physics."""
    from adapters.results_folder import check_folder_is_free, next_folder
    from scenarios import InputError
    from twin import running
    from twin.cases.options import open_case

    if open_loop and controller not in ("optimiser", "optimizer"):
        raise InputError(f"--open-loop plays the optimiser's plan, not --controller {controller}")
    pace: dict[str, Any] = {
        "speed": speed,
        "paused": paused,
        "manual": manual,
        "publish": publish,
        "control": control,
        "publish_changes": publish_changes,
        "keys": keys,
        "scan_s": scan_s,
        "select_before_operate": select_before_operate,
        "linger_s": linger_s,
    }
    if helics and is_live:
        raise InputError("with --helics the broker grants the time, so it does not go with --live")
    live.check_options(is_live, open_loop, pace | ({"manual": False} if helics else {}))
    check_folder_is_free(out, overwrite)
    if all(given is None for given in (case, seed, faults, damage, scenario, storm, roads)):
        seed = EXAMPLE_SEED
        note(_EXAMPLE)
    system = open_case(
        "paper69" if case is None else case,
        roads=roads,
        at=at,
        storm=storm,
        storm_name=storm_name,
        storage=storage,
        crews=crews,
        late_h=late_h,
    )
    system, known = given_faults(system, faults, damage)
    given: dict[str, Any] = {
        "faults": known,
        "scenario": scenario,
        "staged": given_buses(system, staged),
        "strategy": strategy,
        "controller": "open-loop" if open_loop else controller,
        "scenarios": scenarios,
        "seed": seed or 0,
        "workers": workers,
        "scheduler": scheduler,
    }
    if is_live:
        live.run_live(system, as_json, out=out, overwrite=overwrite, **given, **pace)
        return

    def finish(result: "Result") -> None:
        with saved(lambda: result.write(out or next_folder(system.name), overwrite)) as folder:
            conclude(result.summary(), as_json, folder)

    if helics:
        run_federate(system, helics, finish, manual=manual, **given)
        return
    with progress_bars() as progress:
        result = running.run(system, progress=progress, **given)
    finish(result)
