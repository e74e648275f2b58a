"""What one cell of a table means."""

import re
import unicodedata
from collections.abc import Iterable
from math import isfinite

_NOTHING = {"-", "–", "—", "na", "n/a", "nan", "null", "none"}
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "x", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0", "falsch", "nein", "faux", "non"), False),
}
_MONTHS = (  # as English, German and other European spreadsheets shorten them
    "jan ene gen",
    "feb fév fev",
    "mar mrz mär",
    "apr avr abr",
    "may mai mag mei",
    "jun giu",
    "jul lug",
    "aug aoû ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)
_MONTH = {name: month for month, names in enumerate(_MONTHS, start=1) for name in names.split()}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?(e[+-]?\d+)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def tidy(cell: str) -> str:
    """A cell without its stray and invisible spaces."""
    if not cell.isascii() and not cell.startswith("'"):
        cell = re.sub("[\u200b\ufeff]", "", re.sub("[\xa0\u202f\u2009]", " ", cell))
        cell = unicodedata.normalize("NFC", cell)
    return cell.strip()


def as_text(cell: str) -> str:
    """The name in a cell, without the marks that keep a spreadsheet from changing it."""
    if marked := re.fullmatch(r"""'(.*)'|'([-+=@\d].*)|="(.*)\"""", cell, re.DOTALL):
        return marked[marked.lastindex or 0]
    return cell.removesuffix(".0") if re.fullmatch(r"\d+\.0", cell) else cell  # as pandas writes


def as_cell(text: str) -> str:
    """A cell that `as_text` reads back exactly, and that is no formula or date in Excel."""
    fragile = text != tidy(text) or re.match(r"[-+=@'#]|(\d\d?-\d\d?|\d+\.0)$", text)
    return f"'{text}'" if fragile else text


def as_flag(cell: str) -> bool | None:
    if cell.lower() in _NOTHING:
        return None
    if cell.lower() not in _FLAGS:
        raise ValueError(f"should be true or false, not '{cell}'")
    return _FLAGS[cell.lower()]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that a table's numbers prove, as `0,5` does and `1,234` does not."""
    readings = ([m for m, number in _NUMBER.items() if number.fullmatch(cell)] for cell in cells)
    return {marks[0] for marks in readings if len(marks) == 1}


def as_number(cell: str, marks: set[str], separator: str) -> float | None:
    """The number in a cell, or None for a sign of no value, such as `n/a`."""
    if cell.lower() in _NOTHING:
        return None
    text = re.sub("^[−–]", "-", cell).removeprefix("'").removesuffix("%").strip()
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)  # as accountants write a minus
    if unclear := _TWO_READINGS.fullmatch(text):
        marks = marks or {"," if separator == ";" else "."} & {unclear[1]}
        if len(marks) != 1:
            small, large = text.replace(",", "."), text.replace(unclear[1], "")
            raise ValueError(f"'{cell}' could be {small} or {large}; write {text}0 or {large}")
        (mark,) = marks
    else:
        mark = next((mark for mark, number in _NUMBER.items() if number.fullmatch(text)), "")
    try:
        number = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", ".") if mark else "")
    except ValueError:
        raise ValueError(f"should be a number, not '{cell[:60]}'{_number_hint(cell)}") from None
    if not isfinite(number):
        raise ValueError(f"'{cell[:60]}' is too large")
    return number / 100 if cell.endswith("%") else number


def _number_hint(cell: str) -> str:
    if undo_date(cell):
        return "; a spreadsheet may have turned it into a date"
    return "; give hours, such as 1.5" if re.search(r"\d:\d\d", cell) else ""


def undo_date(cell: str) -> list[str]:
    """What may have been typed, such as `11-12`, where a spreadsheet shows a date."""
    cell = re.sub(r"[ T]0?0:00(:00)?$", "", cell).lower()
    if short := re.fullmatch(r"(?:(\d\d?)[-. ]+)?([^\W\d]{3,4})\.?(?:[- ]+(\d\d|\d{4}))?", cell):
        month, number = _MONTH.get(short[2][:3]), short[1] or short[3]
        return [f"{month}-{int(number) % 100}"] if month and number else []
    if full := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", cell):
        year, first, second = map(int, full.groups())
    elif full := re.fullmatch(r"(\d\d?)[./](\d\d?)[./](\d{4}|\d\d)", cell):
        first, second, year = map(int, full.groups())
    else:
        return []
    # `3-36` has no 36th day, so it becomes the first of March 1936.
    month_and_year = [f"{first * second}-{year % 100}"] if 1 in (first, second) else []
    return [f"{first}-{second}", *month_and_year]
