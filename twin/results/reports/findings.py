"""Tables, plots and claims, and how they are written: what `prepare` and `study` share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from plotly.graph_objects import Figure

from adapters.results_folder import write_csv, write_json
from twin.results.reports.pages import write_page
from twin.results.reports.wording import MISSING, number

Row = dict[str, Any]
Verdict = Literal["holds", "does not hold", "not shown"]


class Column(NamedTuple):
    """The rows' `KEY_low` and `KEY_high`, if they are there, are shown as its interval."""

    key: str
    heading: str
    decimals: int | None = None
    """None for text."""

    def cell(self, row: Row) -> str:
        value, low, high = (row.get(self.key + end) for end in ("", "_low", "_high"))
        if self.decimals is None:
            return MISSING if value is None else _text(value) or "none"
        shown = [number(figure, self.decimals) for figure in (value, low, high)]
        return shown[0] if low is None else "{} ({} to {})".format(*shown)


@dataclass(frozen=True)
class FindingsTable:
    """`NAME.csv` gets all that is in the rows, and people are shown the columns."""

    name: str
    rows: Sequence[Row]
    title: str = ""
    columns: Sequence[Column] = ()
    caption: str = ""

    @property
    def shown(self) -> list[Column]:
        return [c for c in self.columns if any(row.get(c.key) is not None for row in self.rows)]

    @property
    def headings(self) -> list[str]:
        return [c.heading if c.decimals is None else f">{c.heading}" for c in self.shown]

    @property
    def cells(self) -> list[list[str]]:
        shown = self.shown
        return [[column.cell(row) for column in shown] for row in self.rows]

    def write(self, folder: Path) -> None:
        rows = ({key: _csv_cell(value) for key, value in row.items()} for row in self.rows)
        write_csv(folder / f"{self.name}.csv", rows)

    def markdown(self) -> str:
        """Lined up, so that it reads well in a terminal too."""
        shown = self.shown
        rows = [[column.heading for column in shown], *self.cells]
        columns = []
        for column, cells in zip(shown, zip(*rows, strict=True), strict=True):
            width, is_text = max(3, *map(len, cells)), column.decimals is None
            heading, *rest = (c.ljust(width) if is_text else c.rjust(width) for c in cells)
            columns.append([heading, ("" if is_text else ":").rjust(width, "-"), *rest])
        lines = (f"| {' | '.join(cells)} |" for cells in zip(*columns, strict=True))
        return "\n".join([self.title, "", *lines])


class Plot(NamedTuple):
    figure: Figure
    title: str
    caption: str = ""


class Claim(NamedTuple):
    """One of the paper's."""

    claim: str
    paper: str
    ours: str
    verdict: Verdict


@dataclass(frozen=True)
class Findings:
    title: str
    method: str
    tables: Sequence[FindingsTable]
    plots: Sequence[Plot] = ()
    tiles: Sequence[tuple[str, ...]] = ()
    """Each a label, a value, and perhaps a unit and a detail."""
    claims: Sequence[Claim] = ()
    conclusion: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)
    """Further keys for the summary."""

    @property
    def all_tables(self) -> list[FindingsTable]:
        if not self.claims:
            return list(self.tables)
        columns = [Column(key, key.capitalize()) for key in Claim._fields]
        caption = (
            "The case is a reconstruction, so a claim that fails here may hold on the paper's "
            "own data. A claim is not shown where the confidence interval allows either answer."
        )
        rows = [claim._asdict() for claim in self.claims]
        return [*self.tables, FindingsTable("claims", rows, "The paper's claims", columns, caption)]

    def write(self, folder: Path, summary: Mapping[str, Any]) -> None:
        write_json(folder / "summary.json", summary)
        for table in self.all_tables:
            table.write(folder)
        write_page(folder / "report.html", "findings.html", findings=self, summary=summary)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _csv_cell(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list) else value
