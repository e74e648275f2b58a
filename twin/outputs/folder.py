"""The files of a run's folder."""

from pathlib import Path

from adapters.plan_file import write_plan
from adapters.results_folder import claim_folder, write_csv, write_json, write_text
from twin.outputs.tables import step_rows
from twin.result import Result


def write_result(result: Result, folder: Path, overwrite: bool = False) -> Path:
    """Claim the folder, and write the run's log and all that is read from it."""
    claim_folder(folder, overwrite)
    lines = (event.model_dump_json() + "\n" for event in result.events)
    write_text(folder / "events.jsonl", "".join(lines))
    return write_reports(result, folder)


def write_reports(result: Result, folder: Path) -> Path:
    """Write all but the log, into a folder that is already the run's own."""
    write_plan(folder / "plan.json", result.plan)
    write_json(folder / "summary.json", result.summary())
    write_csv(folder / "steps.csv", step_rows(result))
    return folder
