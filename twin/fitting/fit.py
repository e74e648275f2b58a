"""The fit from end to end, and its report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from adapters.case_folder import save_case
from adapters.files.outage_history import read_history
from adapters.results_folder import new_results
from scenarios import Case
from twin.cases.options import open_case
from twin.fitting.backtest import Prediction, backtest
from twin.fitting.calibration import MOST_OUT, calibrated
from twin.fitting.curves import OutageCurve
from twin.fitting.observations import Observations
from twin.fitting.report import findings_of
from twin.results.reports.findings import Findings


@dataclass(frozen=True)
class FragilityFit:
    """A curve of outages against wind, and how well it predicts storms that it has not seen."""

    case: Case | None
    """The given case, with the fitted fragility."""
    notes: tuple[str, ...]
    _seen: Observations
    _curve: OutageCurve
    _predictions: tuple[Prediction, ...]

    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        return {
            "format": 1,
            "case": self.case and self.case.name,
            "storms": self._seen.storms,
            "rows": len(self._seen),
            "scale": self._curve.law.scale,
            "power": self._curve.law.power,
            "faults_per_km": self.case and self.case.fragility.faults_per_km,
            "backtest": [prediction.row() for prediction in self._predictions],
            "notes": list(self.notes),
        }

    def markdown(self) -> str:
        """The method, the curve and the back-test, as text."""
        tables = (
            table.markdown() for table in self._findings.tables if table.name != "fitted_areas"
        )
        return "\n\n".join([self._findings.method, *tables])

    def write(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write the report, its tables, and the fitted case in the folder `case`."""
        with new_results(Path(folder), overwrite) as draft:
            self._findings.write(draft, self.summary())
            if self.case:
                save_case(self.case, draft / "case")
        return Path(folder)

    @cached_property
    def _findings(self) -> Findings:
        return findings_of(self._seen, self._curve, self._predictions, self.case)


def fit(
    history: str | Path, case: Case | str | Path | None = None, *, storms: Sequence[str | Path] = ()
) -> FragilityFit:
    """Fit the share of customers out to the wind, and with a case, its rate of faults too.

    `storms` are track files, for the storms whose tracks do not lie beside the history.
    """
    given = None if case is None else open_case(case)
    record = read_history(history, storms)
    seen = Observations.of(record)
    curve, predictions = OutageCurve(seen), tuple(backtest(seen))
    notes = list(record.notes)
    if not predictions:
        notes.append("With one storm, nothing shows whether the curve holds for another.")
    strongest_ms = float(seen.wind_ms.max())
    fitted = given and calibrated(given, curve, strongest_ms)
    if fitted:
        notes.append(
            f"The case's rate of faults stays level above {strongest_ms:.0f} m/s, and wherever "
            f"{MOST_OUT:.0%} of customers are out. The history cannot show how it rises there."
        )
    return FragilityFit(fitted, tuple(notes), seen, curve, predictions)
