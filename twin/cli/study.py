"""`stormtwin study`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from typer import Argument, BadParameter, Option

from twin.cli import options
from twin.cli.console import note, print_json, progress_bars
from twin.cli.inputs import given_faults
from twin.cli.saving import saved

T = TypeVar("T")


def study(
    name: Annotated[
        Literal["strategies", "out-of-sample", "sensitivity", "hedging", "resources"],
        Argument(
            metavar="NAME", help="resources, strategies, out-of-sample, sensitivity or hedging."
        ),
    ],
    case: options.CaseName,
    scenarios: options.Scenarios = None,
    fresh: Annotated[
        int | None,
        Option(metavar="N", help="Fresh scenarios: by default 100 to 1000, by the study."),
    ] = None,
    faults: options.Faults = None,
    damage: options.Damage = None,
    repair_h: Annotated[
        str | None, Option(metavar="LIST", help="For sensitivity: repair times, such as 0.5,2,4.")
    ] = None,
    travel_pct: Annotated[
        str | None, Option(metavar="LIST", help="For sensitivity: travel times, such as 50,200.")
    ] = None,
    sizes: Annotated[
        str | None, Option(metavar="LIST", help="For hedging: scenario counts, such as 16,32.")
    ] = None,
    crew_counts: Annotated[
        str | None, Option(metavar="LIST", help="For resources: line crews, such as 2,4,8.")
    ] = None,
    unit_counts: Annotated[
        str | None, Option(metavar="LIST", help="For resources: mobile units, such as 0,2,4.")
    ] = None,
    late_h: options.LateH = None,
    back_pct: Annotated[
        float | None, Option(metavar="PCT", help="For resources: the share to have back (90).")
    ] = None,
    within_h: Annotated[
        float | None, Option(metavar="H", help="For resources: the hours to have it back in (24).")
    ] = None,
    chance: Annotated[
        float | None, Option(metavar="P", help="For resources: how surely to meet that (0.9).")
    ] = None,
    effort: options.Effort = 1.0,
    sample: options.Sample = None,
    storm: options.Storm = None,
    storm_name: options.StormName = None,
    roads: options.Roads = None,
    at: options.At = None,
    storage: options.Storage = None,
    crews: options.Crews = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Weigh crews and units, or repeat one of the paper's studies, and write a report.

    If it is interrupted, the same command with the same --out resumes it.
    """
    from adapters.held_folders import holding
    from twin import studies
    from twin.cases.options import open_case

    system = open_case(
        case, roads=roads, at=at, storm=storm, storm_name=storm_name, storage=storage, crews=crews
    )
    system, known = given_faults(system, faults, damage)
    with _resumable(out, overwrite, f"{system.name}-{name}") as checkpoint:
        with holding(checkpoint.parent), progress_bars() as progress:
            result = studies.study(
                name,
                system,
                scenarios=None if scenarios is None else options.count_or_file(scenarios),
                fresh=fresh,
                faults=known,
                repair_h=_numbers("--repair-h", repair_h, float),
                travel_pct=_numbers("--travel-pct", travel_pct, float),
                sizes=_numbers("--sizes", sizes, int),
                crew_counts=_numbers("--crew-counts", crew_counts, int),
                unit_counts=_numbers("--unit-counts", unit_counts, int),
                late_h=late_h,
                back_pct=back_pct,
                within_h=within_h,
                chance=chance,
                seed=seed,
                effort=effort,
                sample=sample,
                workers=workers,
                scheduler=scheduler,
                checkpoint=checkpoint,
                progress=progress,
            )
        summary = result.summary()
        with saved(lambda: result.write(checkpoint.parent, overwrite=True)) as folder:
            for sentence in summary["notes"]:
                note(sentence)
            if as_json:
                print_json({**summary, "out": str(folder)} if folder else summary)
            else:
                files = f"Files: {folder or 'not written'}"
                parts = summary.get("conclusion"), summary["method"], result.markdown(), files
                print(*filter(None, parts), sep="\n\n")


@contextmanager
def _resumable(out: Path | None, overwrite: bool, stem: str) -> Iterator[Path]:
    """The checkpoint's path, in a folder that is free or holds an interrupted study."""
    from adapters.files.checkpoint import CHECKPOINT_FILE, holds_only_checkpoint
    from adapters.results_folder import check_folder_is_free, next_folder

    folder = out or next_folder(stem)
    check_folder_is_free(folder, overwrite or holds_only_checkpoint(folder))
    is_new = out is None or not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    checkpoint = folder / CHECKPOINT_FILE
    if checkpoint.exists():
        note(f"Resuming from {checkpoint}.")
    try:
        yield checkpoint
    except BaseException:
        if checkpoint.exists():
            note(f"The finished scenarios are kept. To resume, run again with --out {folder}")
        elif is_new and not any(folder.iterdir()):
            folder.rmdir()
        raise


def _numbers(option: str, text: str | None, kind: Callable[[str], T]) -> list[T] | None:
    try:
        return None if text is None else [kind(item) for item in options.comma_list(text)]
    except ValueError:
        raise BadParameter(f"'{text}' is not a list such as 2,4,8", param_hint=option) from None
