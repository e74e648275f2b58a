"""Runs a study by its name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from inspect import signature
from pathlib import Path
from time import perf_counter
from typing import Any

from adapters.files.checkpoint import holds_only_checkpoint
from adapters.results_folder import new_results
from scenarios import Case, Fault, InputError
from scenarios.errors import unknown
from twin.cases.options import open_case
from twin.preparation.scenario_solver import open_solver
from twin.preparation.staging import Scenarios, check_settings, plannable
from twin.progress import Progress, silent
from twin.results.reports.findings import Findings
from twin.studies.hedging import hedging
from twin.studies.out_of_sample import out_of_sample
from twin.studies.paper import paper_case
from twin.studies.resources import resources
from twin.studies.sensitivity import sensitivity
from twin.studies.setting import Setting
from twin.studies.strategies import strategies

_STUDIES: Mapping[str, Callable[..., Findings]] = {
    "strategies": strategies,
    "out-of-sample": out_of_sample,
    "sensitivity": sensitivity,
    "hedging": hedging,
    "resources": resources,
}


@dataclass(frozen=True)
class Study:
    name: str
    case: Case
    seed: int
    solve_seconds: float
    notes: tuple[str, ...]
    _findings: Findings

    @property
    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of each CSV file, by its name."""
        return {table.name: list(table.rows) for table in self._findings.all_tables}

    def summary(self) -> dict[str, Any]:
        """As in `summary.json`. It has the tables that the report shows."""
        return {
            "format": 1,
            "study": self.name,
            "case": self.case.name,
            "seed": self.seed,
            "method": self._findings.method,
            **({"conclusion": conclusion} if (conclusion := self._findings.conclusion) else {}),
            **self._findings.figures,
            "tables": {t.name: list(t.rows) for t in self._findings.all_tables if t.columns},
            "solve_seconds": self.solve_seconds,
            "notes": [*self.case.standing_notes, *self.notes],
        }

    def markdown(self) -> str:
        """The report's tables."""
        return "\n\n".join(table.markdown() for table in self._findings.all_tables if table.columns)

    def write(self, folder: str | Path, overwrite: bool = False) -> Path:
        folder = Path(folder)
        with new_results(folder, overwrite or holds_only_checkpoint(folder)) as draft:
            self._findings.write(draft, self.summary())
        return folder


def study(
    name: str,
    case: str | Path | Case,
    *,
    scenarios: Scenarios | None = None,
    fresh: int | None = None,
    faults: Iterable[Fault | str] | None = None,
    repair_h: Sequence[float] | None = None,
    travel_pct: Sequence[float] | None = None,
    sizes: Sequence[int] | None = None,
    crew_counts: Sequence[int] | None = None,
    unit_counts: Sequence[int] | None = None,
    late_h: float | None = None,
    back_pct: float | None = None,
    within_h: float | None = None,
    chance: float | None = None,
    seed: int = 0,
    effort: float = 1.0,
    sample: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    progress: Progress = silent,
) -> Study:
    """`strategies`, `out-of-sample`, `sensitivity`, `hedging` or `resources`.

    The first four are the paper's, by default at its size. `resources` finds the fewest crews that
    get `back_pct` back `within_h` with this `chance`.
    Finished scenarios are added to the file `checkpoint`, and those in it are not solved again.
    """
    if name not in _STUDIES:
        raise unknown("study", name, _STUDIES)
    options = {
        "scenarios": scenarios,
        "fresh": fresh,
        "faults": faults,
        "repair_h": repair_h,
        "travel_pct": travel_pct,
        "sizes": sizes,
        "crew_counts": crew_counts,
        "unit_counts": unit_counts,
        "late_h": late_h,
        "back_pct": back_pct,
        "within_h": within_h,
        "chance": chance,
    }
    given = {option: value for option, value in options.items() if value is not None}
    for option in given:
        if option not in signature(_STUDIES[name]).parameters:
            raise InputError(f"the study {name} takes no --{option.replace('_', '-')}")
    check_settings(effort, sample)
    case = open_case(case)
    with open_solver(plannable(case), workers, scheduler, checkpoint, progress) as solver:
        began = perf_counter()
        setting = Setting(solver, seed, effort, sample, paper_case(case))
        findings = _STUDIES[name](setting, **given)
        return Study(name, case, seed, perf_counter() - began, setting.notes(), findings)
