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
    if not cell.isascii():
        cell = re.sub("[\u200b\ufeff]", "", re.sub("[\xa0\u202f\u2009]", " ", cell))
        cell = unicodedata.normalize("NFC", cell)
    return cell.strip()


def as_text(cell: str) -> str:
    """The name in a cell, without the marks that keep a spreadsheet from changing it."""
    if marked := re.fullmatch(r"""'(.*)'|'([-+=@\d].*)|="(.*)\"""", cell, re.DOTALL):
        return marked[marked.lastindex or 0]
    return cell


def as_cell(text: str) -> str:
    """A cell that `as_text` reads back exactly, and that is no formula or date in Excel."""
    fragile = text != tidy(text) or re.match(r"[-+=@'#]|\d\d?-\d\d?$", text)
    return f"'{text}'" if fragile else text


def as_flag(cell: str) -> bool | None:
    if cell.lower() in _NOTHING:
        return None
    if cell.lower() not in _FLAGS:
        raise ValueError(f"should be true or false, not '{cell}'")
    return _FLAGS[cell.lower()]


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that a table's numbers prove, or else that its separator implies."""
    proven = set()
    for cell in cells:
        marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
        if len(marks) == 1:
            proven.add(marks[0])
    if proven:
        return proven.pop() if len(proven) == 1 else None
    return {";": ","}.get(separator)


def as_number(cell: str, mark: str | None, separator: str) -> float | None:
    """The number in a cell, or None for a sign of no value, such as `n/a`."""
    if cell.lower() in _NOTHING:
        return None
    text = re.sub("^[−–]", "-", cell).removeprefix("'").removesuffix("%").strip()
    if unclear := _TWO_READINGS.fullmatch(text):
        mark = mark or ("." if unclear[1] == "." and separator != ";" else None)
        if mark is None:
            small, large = text.replace(",", "."), text.replace(unclear[1], "")
            raise ValueError(f"'{cell}' could be {small} or {large}; write {text}0 or {large}")
    else:
        mark = next((mark for mark, number in _NUMBER.items() if number.fullmatch(text)), None)
    try:
        number = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", ".") if mark else "")
    except ValueError:
        hint = "; a spreadsheet may have turned it into a date" if undo_date(cell) else ""
        hint = "; give hours, such as 1.5" if re.search(r"\d:\d\d", cell) else hint
        raise ValueError(f"should be a number, not '{cell[:60]}'{hint}") from None
    if not isfinite(number):
        raise ValueError(f"'{cell[:60]}' is too large")
    return number / 100 if cell.endswith("%") else number


def undo_date(cell: str) -> list[str]:
    """What may have been typed, such as `11-12`, where a spreadsheet shows a date."""
    cell = re.sub(r"[ T]0?0:00(:00)?$", "", cell.lower(), flags=re.IGNORECASE)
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
