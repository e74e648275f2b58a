"""The files of a run's folder."""

from pathlib import Path

from adapters.files.plan_file import write_plan
from adapters.results_folder import new_results, write_json
from adapters.run_log import write_log
from twin.results.as_operated import plan_played
from twin.results.record import RunRecord
from twin.results.reports.comparison import compare
from twin.results.reports.geo import write_results_geojson
from twin.results.reports.report import write_report
from twin.results.reports.sheets import crew_jobs, write_sheets
from twin.results.reports.switching_sheet import switching_order
from twin.results.reports.tables import write_steps, write_violations


def write_result(result: RunRecord, folder: Path, overwrite: bool = False) -> Path:
    """Write the run's log and all that is read from it."""
    with new_results(folder, overwrite) as draft:
        write_log(draft, result.case, result.setup, result.orders, result.events)
        write_reports(result, draft)
    return folder


def write_reports(result: RunRecord, folder: Path) -> Path:
    """Write all but the log, into a folder that is already the run's own."""
    write_plan(folder / "plan.json", plan_played(result))
    write_json(folder / "summary.json", result.summary())
    comparisons = compare(result)
    write_steps(folder / "steps.csv", result, comparisons)
    write_violations(folder / "violations.csv", result)
    operations, jobs = switching_order(result), crew_jobs(result)
    write_sheets(folder, result, operations, jobs)
    if result.case.origin:
        write_results_geojson(folder / "results.geojson", result)
    write_report(folder / "report.html", result, comparisons, operations, jobs)
    return folder
