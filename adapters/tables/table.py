"""A table: finding its header, and reading its rows as text, numbers and flags."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, Literal, NamedTuple

from adapters.tables.cells import as_flag, as_number, as_text, decimal_marks, tidy
from adapters.tables.checked import Place
from adapters.tables.sheets import HEADER_WITHIN_ROWS, MAX_ROWS, Cell, Sheet, open_sheets
from adapters.tables.totals import adds_up, total_label
from scenarios.errors import FileProblems, InputError, Problem, digest, listing

Kind = Literal["text", "word", "number", "flag"]
"""A word is one of a few choices, in any letter case."""
Columns = dict[int, tuple[str, float]]
"""By position, each known column's name and the factor that converts its unit."""
_UNIT = re.compile(r"[\[(].*[\])]|[km]?(va?r?|w|a|m|ohm|bar)|h|hrs?|min|%|Ω|p\.?u\.?|\w+/h", re.I)


@dataclass(frozen=True)
class Layout:
    """The columns that a table may have."""

    columns: Mapping[str, Kind]
    aliases: Mapping[str, str | tuple[str, float]] = field(default_factory=dict)
    """Other headings for a column, with a factor where their unit is another."""

    @cached_property
    def _headings(self) -> dict[str, tuple[str, float]]:
        meanings = {name: name for name in self.columns} | dict(self.aliases)
        return {
            _plain(heading): (meaning, 1.0) if isinstance(meaning, str) else meaning
            for heading, meaning in meanings.items()
        }

    def find(self, heading: Cell) -> tuple[str, float] | None:
        return self._headings.get(_plain(str(heading)))


class _RawRow(NamedTuple):
    number: int
    cells: list[Cell]
    """With empty ones added, up to the header's width."""
    written: int
    """How many of them the file holds."""


@dataclass(frozen=True)
class Row:
    place: Place
    cells: dict[str, Any] = field(default_factory=dict)
    """By column. Empty cells are left out."""
    unreadable: set[str] = field(default_factory=set)
    """The columns whose cells are already among the table's problems."""


@dataclass(frozen=True)
class Table:
    header: Place
    rows: list[Row]
    problems: list[Problem]
    unused: list[str]
    """The headings that mean nothing here."""
    doubts: list[Problem] = field(default_factory=list)
    """What was read, but perhaps not as it was meant."""

    def has(self, column: str) -> bool:
        return column in self.header.columns

    def notes(self) -> list[str]:
        """Sentences on all that was left out, or read with a doubt."""
        file = Path(str(self.header.file)).name
        unused = f"These columns of {file} are not used: {listing(self.unused, 20)}."
        doubts = (replace(doubt, file=file) for doubt in self.doubts)
        return [unused] * bool(self.unused) + [f"{line}." for line in digest(doubts)]


def read_table(
    path: str | Path,
    layout: Layout,
    sheet: str | None = None,
    is_name: Callable[[str], bool] = lambda _: False,
) -> Table:
    """Read a CSV or Excel table. A bad cell is listed in the result; an unusable file raises.

    Rows of totals are left out. `is_name` tells them from something that is really called Total.
    """
    with open_sheets(Path(path)) as sheets:
        named = [one for one in sheets if sheet and _plain(one.name) == _plain(sheet)]
        source, header_row, lines = _find_header(named or sheets, layout, path)
        headings = [tidy(str(cell)) for cell in next(lines)]
        body = list(_body(lines, header_row + 1, headings, source.label))
    columns = _columns(headings, layout)
    titles = {name: headings[index] for index, (name, _) in columns.items()}
    unused = [h for index, h in enumerate(headings) if index not in columns and h[:1] not in "#"]
    table = Table(Place(source.label, header_row, columns=titles), [], [], unused)
    table.problems.extend(_heading_problems(table, headings, columns, layout))

    texts = [index for index, (name, _) in columns.items() if layout.columns[name] == "text"]
    data = []
    for line in body:
        if label := total_label(line.cells, texts, is_name):
            message = f"'{label[:60]}' is a row of totals, and is left out"
            table.doubts.append(Problem(message, source.label, line.number))
        else:
            data.append(line)
    if data and _holds_units(data[0].cells, texts):
        message = "this looks like a row of units; put them in the headings, as in P (kW)"
        raise FileProblems([*table.problems, Problem(message, source.label, data[0].number)])
    _read_rows(table, data, headings, columns, layout, source.separator)
    table.doubts.extend(_short_rows(data, headings, columns, source))
    table.doubts.extend(_unheaded_columns(data, headings, source.label))
    if data and data[-1].cells[0] == "" and adds_up([row.cells for row in table.rows]):
        message = "it holds the sums of the rows above, but is read as data; remove it if it is not"
        table.doubts.append(table.rows[-1].place.problem(message))
    return table


def _read_rows(
    table: Table,
    lines: Sequence[_RawRow],
    headings: list[str],
    columns: Columns,
    layout: Layout,
    separator: str,
) -> None:
    numeric = [index for index, (name, _) in columns.items() if layout.columns[name] == "number"]
    numbers = {line.cells[index] for line in lines for index in numeric}
    marks = decimal_marks(cell for cell in numbers if isinstance(cell, str))
    for number, cells, _ in lines:
        row = Row(Place(table.header.file, number, columns=table.header.columns))
        if separator and (mistake := _misaligned(cells, headings, separator)):
            table.problems.append(row.place.problem(mistake))
        for index, (name, factor) in columns.items():
            try:
                value = _meaning(cells[index], layout.columns[name], marks, separator)
            except ValueError as error:
                table.problems.append(row.place.problem(str(error), name))
                row.unreadable.add(name)
                continue
            if value is not None:
                row.cells[name] = value if factor == 1 else float(f"{value * factor:.15g}")
            elif cells[index] != "":
                message = f"'{cells[index]}' is no value, so the default holds"
                table.doubts.append(row.place.problem(message, name))
        table.rows.append(row)


def _holds_units(cells: Sequence[Cell], text_columns: Sequence[int]) -> bool:
    filled = {index: str(cell) for index, cell in enumerate(cells) if cell not in ("", "-")}
    names_nothing = bool(filled) and filled.keys().isdisjoint(text_columns)
    return names_nothing and all(_UNIT.fullmatch(cell) for cell in filled.values())


def _short_rows(
    lines: Sequence[_RawRow], headings: list[str], columns: Columns, source: Sheet
) -> Iterator[Problem]:
    """A sheet stores no empty cells, so there only the columns that most rows fill are missed."""
    expected = [
        index
        for index in columns
        if source.separator or 2 * sum(line.cells[index] != "" for line in lines) >= len(lines)
    ]
    for number, cells, written in lines:
        width = written if source.separator else _filled_width(cells)
        if missing := [headings[index] for index in expected if index >= width]:
            message = (
                f"the row ends after {width} of {_filled_width(headings)} cells, so the default "
                f"holds for '{', '.join(missing)}'"
            )
            yield Problem(message, source.label, number)


def _unheaded_columns(
    lines: Sequence[_RawRow], headings: list[str], label: str
) -> Iterator[Problem]:
    """The first column is spared, since data frames number their rows there."""
    headed = {0, *(index for index, heading in enumerate(headings) if heading)}
    for number, cells, _ in lines:
        for index, cell in enumerate(cells):
            if index not in headed and cell != "":
                headed.add(index)
                yield Problem(f"column {index + 1} has no heading, and is not used", label, number)


def _filled_width(cells: Sequence[Cell]) -> int:
    return max(index for index, cell in enumerate(cells) if cell != "") + 1


def _columns(headings: list[str], layout: Layout) -> Columns:
    """Beside a column such as `bus` or `line`, one called `name` is only a label."""
    found = {index: column for index, h in enumerate(headings) if (column := layout.find(h))}
    others = [column for index, column in found.items() if _plain(headings[index]) != "name"]
    return {
        index: column
        for index, column in found.items()
        if _plain(headings[index]) != "name" or column not in others
    }


def _plain(heading: str) -> str:
    """`P (kW)` and `p_kw` are one heading."""
    return re.sub(r"[\W_]", "", heading.lower().replace("³", "3"))


def _find_header(
    sheets: Sequence[Sheet], layout: Layout, path: str | Path
) -> tuple[Sheet, int, Iterator[list[Cell]]]:
    """The sheet and row with the most known headings, and the rows from that one on."""
    found = []
    for sheet in sheets:
        top = list(islice(sheet.rows, HEADER_WITHIN_ROWS))
        scores = [len({layout.find(cell) for cell in cells} - {None}) for cells in top]
        if best := max(scores, default=0):
            index = scores.index(best)
            filled = sum(cell != "" for cell in top[index])
            width = len(top[index]) if sheet.separator else 0
            rank = (best, bool(sheet.separator) and filled, width)
            found.append((rank, sheet, index + 1, chain(top[index:], sheet.rows)))
    if not found:
        expected = ", ".join(list(layout.columns)[:6])
        raise FileProblems([Problem(f"no header row with columns such as {expected}", str(path))])
    rank, sheet, row, lines = max(found, key=lambda entry: entry[0])
    rivals = [other.name for other_rank, other, *_ in found if other_rank == rank and other.name]
    if len(rivals) > 1:
        raise InputError(f"{path}: the table could be any of the sheets {', '.join(rivals)}")
    return sheet, row, lines


def _body(
    lines: Iterator[list[Cell]], first_row: int, headings: list[str], label: str
) -> Iterator[_RawRow]:
    """The rows that hold data: not empty, not a `# comment`, and not the header again."""
    for number, line in enumerate(lines, start=first_row):
        cells = [tidy(cell) if isinstance(cell, str) else cell for cell in line]
        cells += [""] * (len(headings) - len(cells))
        filled = any(cell != "" for cell in cells)
        if number > (MAX_ROWS if filled else 3 * MAX_ROWS):
            raise InputError(f"{label}: longer than the limit of {MAX_ROWS:,} rows")
        if filled and cells != headings and not re.match(r"#(\s|$)", str(cells[0])):
            yield _RawRow(number, cells, len(line))


def _heading_problems(
    table: Table, headings: list[str], columns: Columns, layout: Layout
) -> Iterator[Problem]:
    header = table.header
    for name in header.columns:
        same = [headings[index] for index, (meaning, _) in columns.items() if meaning == name]
        if len(same) > 1:
            yield header.problem(f"the columns {' and '.join(same)} mean the same; keep one")
    absent = [name for name in layout.columns if name not in header.columns]
    for heading in table.unused:
        words = re.findall(r"[^\W_]+", heading.lower())
        near = get_close_matches("_".join(words), absent, n=1, cutoff=0.8)
        with_units = (name for name in absent if "_" in name)
        near += [name for name in with_units if name.split("_")[:-1] in (words, words[:-1])]
        if near:
            advice = f"call it {near[0]} if it is that, or #{heading} to leave it out"
            yield header.problem(f"unknown column; {advice}", heading)


def _misaligned(cells: list[Cell], headings: list[str], separator: str) -> str | None:
    if any("\n" in str(cell) and str(cell).count(separator) >= len(headings) for cell in cells):
        return "a quote opens here and takes in the rows below; close it or remove it"
    width = _filled_width(headings)
    if any(cell != "" for cell in cells[width:]):
        hint = "; put quotes around a cell that holds a comma" if separator == "," else ""
        return f"the row has more cells than the header's {width}{hint}"
    return None


def _meaning(cell: Cell, kind: Kind, marks: set[str], separator: str) -> Any:
    if kind == "number" and isinstance(cell, float):
        return cell
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    if not text:
        return None
    match kind:
        case "number":
            return as_number(text, marks, separator)
        case "flag":
            return as_flag(text)
        case "word":
            return text.lower()
    return as_text(text)
