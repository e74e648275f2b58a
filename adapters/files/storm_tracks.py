"""NOAA's storm files: HURDAT2 best tracks, and ATCF forecasts and best tracks."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from adapters.tables import read_text
from scenarios import InputError
from scenarios.errors import FileProblems, Problem, unknown
from scenarios.storm.track import (
    MAX_REACH_KM,
    MAX_TRACK_H,
    MAX_WIND_MS,
    MS_PER_KNOT,
    RADIUS_KNOTS,
    Quadrants,
)

MAX_FILE_MB = 50
KM_PER_MILE = 1.852  # nautical

_HURDAT_ID = re.compile(r"[A-Z]{2}\d{6}")
_SILENCE = timedelta(days=30)
_SOUTHERN = ("SH", "SI", "SP")
"""The basins whose season starts in July, and is named after the year in which it ends."""
_OLDER_THRESHOLDS = {35: 34, 65: 64}
_ATCF_QUADRANTS = {
    "AAA": (13, 13, 13, 13),
    "NEQ": (13, 14, 15, 16),
    "SEQ": (16, 13, 14, 15),
    "SWQ": (15, 16, 13, 14),
    "NWQ": (14, 15, 16, 13),
}
"""By the code for a full circle or for the first quadrant, the cells of NE, SE, SW and NW."""


class Fix(NamedTuple):
    """Where a storm is, and how strong, at one time in UTC."""

    time: datetime
    latitude: float
    longitude: float
    max_wind_ms: float
    pressure_hpa: float | None
    radius_km: float | None
    wind_radii_km: Mapping[int, Quadrants] = {}
    """By wind in knots."""


@dataclass(frozen=True)
class Track:
    name: str
    issued: datetime | None
    """When the forecast starts; None for a best track."""
    fixes: tuple[Fix, ...]


class _TrackRow(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass
class _Record:
    """One storm's rows, which are parsed only if it is chosen."""

    code: str
    """As in AL092022."""
    name: str = ""
    promised_rows: int | None = None
    """From a HURDAT2 header; ATCF has none."""
    rows: list[_TrackRow] = field(default_factory=list)
    years: set[str] = field(default_factory=set)
    """Those on the calendar, which need not be the season in its code."""

    @property
    def title(self) -> str:
        return f"{self.name} {self.code[-4:]}" if self.name else self.code

    @property
    def other_names(self) -> set[str]:
        return {stem + year for stem in (self.code[:4], f"{self.name} ") for year in self.years}


def read_track(path: str | Path, name: str | None = None) -> Track:
    """A file's only storm, or the one with this name (IAN), name and year, or code (AL092022)."""
    rows = list(_rows(read_text(path, MAX_FILE_MB)))
    records = _hurdat_records(rows, path) or _atcf_records(rows, path)
    if not records:
        raise InputError(f"{path}: not a HURDAT2 or ATCF file; it holds no storm")
    record = _choose(records, name, path)
    if record.promised_rows is None:
        chosen = _latest_outlook(record.rows, path)
        fixes = _fixes(chosen, _atcf_fix, path)
        issued = None if chosen[0].cell(4) == "BEST" else _time(chosen[0].cell(2), "00")
        return Track(record.title, issued, fixes)
    if len(record.rows) != record.promised_rows:
        raise InputError(
            f"{path}: {record.title} has {len(record.rows)} rows, "
            f"but its header says {record.promised_rows}"
        )
    return Track(record.title, None, _fixes(record.rows, _hurdat_fix, path))


def _rows(text: str) -> Iterator[_TrackRow]:
    """A file that went through a spreadsheet may have quotes, semicolons or tabs."""
    for number, line in enumerate(text.upper().splitlines(), start=1):
        separator = max(",;\t", key=line.count)
        cells = [cell.strip().strip('"').strip() for cell in line.split(separator)]
        if any(cells) and not cells[0].startswith("#"):
            yield _TrackRow(number, cells)


def _hurdat_records(rows: Sequence[_TrackRow], path: str | Path) -> list[_Record]:
    records: list[_Record] = []
    for row in rows:
        if _HURDAT_ID.fullmatch(row.cell(0)):
            if not re.fullmatch(r"\d{1,6}", row.cell(2)):
                message = f"'{row.cell(2)}' is not the storm's number of rows"
                raise FileProblems([Problem(message, str(path), row.number)])
            records.append(_Record(row.cell(0), row.cell(1), int(row.cell(2))))
        elif records and row.cell(0)[:1].isdigit():
            records[-1].rows.append(row)
    return records


def _atcf_records(rows: Sequence[_TrackRow], path: str | Path) -> list[_Record]:
    numbered: dict[str, list[_TrackRow]] = defaultdict(list)
    for row in rows:
        if re.fullmatch(r"[A-Z]{2},\d{1,2}", f"{row.cell(0)},{row.cell(1)}"):
            numbered[f"{row.cell(0)}{row.cell(1):0>2}"].append(row)
        elif numbered and row.cell(8):
            message = "an ATCF row starts with a basin and a number, as in AL, 13"
            raise FileProblems([Problem(message, str(path), row.number)])
    records = (_atcf_record(key, life) for key, same in numbered.items() for life in _lives(same))
    return sorted(records, key=lambda record: record.rows[0].number)


def _lives(rows: Sequence[_TrackRow]) -> list[list[_TrackRow]]:
    """The rows of each storm that had one number. New Year parts no storm; a long silence does."""
    times: dict[str, datetime] = {}
    for stamp in sorted({row.cell(2) for row in rows}):
        with suppress(ValueError):  # its row joins the first storm, and is refused with that
            times[stamp] = _time(stamp, "00")
    starts = [late for early, late in pairwise(times) if times[late] - times[early] > _SILENCE]
    lives: list[list[_TrackRow]] = [[] for _ in range(len(starts) + 1)]
    for row in rows:
        lives[bisect_right(starts, row.cell(2)) if row.cell(2) in times else 0].append(row)
    return lives


def _atcf_record(basin_and_number: str, rows: list[_TrackRow]) -> _Record:
    stamps = sorted(row.cell(2) for row in rows)
    season = stamps[0][:4]
    if basin_and_number[:2] in _SOUTHERN and season.isdecimal() and stamps[0][4:6] >= "07":
        season = str(int(season) + 1)
    names = (row.cell(27) for row in reversed(rows))  # it is named only once it is strong
    years = {stamp[:4] for stamp in stamps}
    return _Record(basin_and_number + season, next(filter(None, names), ""), None, rows, years)


def _choose(records: Sequence[_Record], name: str | None, path: str | Path) -> _Record:
    wanted = " ".join((name or "").upper().split())
    found = [r for r in records if not wanted or wanted in (r.name, r.title, r.code)]
    found = found or [record for record in records if wanted in record.other_names]
    if len(found) == 1:
        return found[0]
    latest = (found or records)[-10:]
    listed = ", ".join(f"{record.title} ({record.code})" for record in latest)
    listed = listed if len(latest) == len(found or records) else f"..., {listed}"
    if found:
        named = f" named {wanted}" if wanted else ""
        raise InputError(
            f"{path} holds {len(found)} storms{named}; choose one with --storm-name: {listed}"
        )
    error = unknown("storm", wanted, dict.fromkeys(record.name for record in records))
    raise InputError(f"{error}; {path} holds {listed}")


def _latest_outlook(rows: Sequence[_TrackRow], path: str | Path) -> list[_TrackRow]:
    """The newest official forecast, or else the best track, or else the file's only model."""
    by_model = defaultdict(list)
    for row in rows:
        by_model[row.cell(4)].append(row)
    usable = [model for model in ("OFCL", "JTWC", "BEST") if model in by_model] or list(by_model)
    if len(usable) > 1 and usable[0] not in ("OFCL", "JTWC"):
        raise InputError(
            f"{path}: holds no official forecast (OFCL), but several models: "
            f"{', '.join(usable[:10])}; keep the rows of one"
        )
    rows = by_model[usable[0]]
    newest = max(row.cell(2) for row in rows)
    return [row for row in rows if usable[0] == "BEST" or row.cell(2) == newest]


def _fixes(
    rows: Sequence[_TrackRow], parse: Callable[[_TrackRow], Fix], path: str | Path
) -> tuple[Fix, ...]:
    fixes: dict[datetime, Fix] = {}
    problems = []
    for row in rows:
        try:
            fix = parse(row)
        except (ValueError, OverflowError) as error:
            problems.append(Problem(str(error), str(path), row.number))
            continue
        if fix.max_wind_ms > 0:  # 0 and -99 mean unknown
            first = fixes.get(fix.time, fix)  # ATCF repeats a time for each wind threshold
            radii_km = {**fix.wind_radii_km, **first.wind_radii_km}
            fixes[fix.time] = first._replace(wind_radii_km=radii_km)
    if problems:
        raise FileProblems(problems)
    if len(fixes) < 2:
        raise InputError(
            f"{path}: a track needs at least two times with a position and a wind, "
            f"and the {len(rows)} row(s) of this storm's latest track give {len(fixes)}"
        )
    if max(fixes) - min(fixes) > timedelta(hours=MAX_TRACK_H):
        raise InputError(f"{path}: no storm lasts from {min(fixes)} to {max(fixes)}")
    return tuple(fixes[time] for time in sorted(fixes))


def _hurdat_fix(row: _TrackRow) -> Fix:
    clock = row.cell(1).zfill(4)
    time = _time(row.cell(0) + clock[:2], clock[2:])
    miles = {knots: range(8 + 4 * n, 12 + 4 * n) for n, knots in enumerate(RADIUS_KNOTS)}
    radii_km = _wind_radii_km({knots: map(row.cell, cells) for knots, cells in miles.items()})
    return _fix(time, map(row.cell, (4, 5, 6, 7, 20)), radii_km, tenths=False)


def _atcf_fix(row: _TrackRow) -> Fix:
    minutes = row.cell(3) if row.cell(4) == "BEST" else ""
    lead = timedelta(hours=_number(row.cell(5), "lead time"))
    knots = round(_number(row.cell(11) or "0", "wind threshold"))
    knots = _OLDER_THRESHOLDS.get(knots, knots)
    cells = _ATCF_QUADRANTS.get(row.cell(12)) if knots in RADIUS_KNOTS else None
    radii_km = _wind_radii_km({knots: map(row.cell, cells)} if cells else {})
    time = _time(row.cell(2), minutes) + lead
    return _fix(time, map(row.cell, (6, 7, 8, 9, 19)), radii_km, tenths=True)


def _wind_radii_km(miles: Mapping[int, Iterable[str]]) -> dict[int, Quadrants]:
    """A wind is left out where any of its quadrants is unknown, or all are 0."""
    radii_km = {}
    for knots, cells in miles.items():
        ne, se, sw, nw = km = [KM_PER_MILE * _number(c or "-1", "wind radius") for c in cells]
        if max(km) > MAX_REACH_KM:
            raise ValueError(f"a wind radius of {max(km) / KM_PER_MILE:g} nm is beyond any storm")
        if min(km) >= 0 and any(km):
            radii_km[knots] = round(ne, 1), round(se, 1), round(sw, 1), round(nw, 1)
    return radii_km


def _fix(time: datetime, cells: Iterable[str], radii_km: dict[int, Quadrants], tenths: bool) -> Fix:
    north, east, knots, hpa, miles = cells
    wind_ms = _number(knots, "wind") * MS_PER_KNOT
    if wind_ms > MAX_WIND_MS:
        raise ValueError(f"a wind of {knots} knots is beyond any storm")
    pressure_hpa, radius_nm = _number(hpa or "0", "pressure"), _number(miles or "0", "radius")
    if pressure_hpa > 0 and not 800 <= pressure_hpa <= 1100:
        raise ValueError(f"a pressure of {hpa} hPa is beyond any storm")
    return Fix(
        time,
        _degrees(north, "NS", 90, tenths),
        (_degrees(east, "EW", 360, tenths) + 180) % 360 - 180,
        wind_ms,
        pressure_hpa if pressure_hpa > 0 else None,
        radius_nm * KM_PER_MILE if radius_nm > 0 else None,
        radii_km,
    )


def _time(hour: str, minutes: str) -> datetime:
    try:
        if len(hour) == 10:
            return datetime.strptime(hour + minutes.zfill(2), "%Y%m%d%H%M")
    except ValueError:
        pass
    raise ValueError(f"'{hour}{minutes}' is not a date and time like 202209281905")


def _number(text: str, what: str) -> float:
    if not re.fullmatch(r"[-+]?\d+([.,]0*)?", text := text.replace("−", "-")):
        raise ValueError(f"the {what} '{text}' is not a whole number")
    return float(text.replace(",", "."))


def _degrees(text: str, sides: str, limit: float, tenths: bool) -> float:
    """As in 26.7N, or in ATCF's tenths of a degree, 267N."""
    if match := re.fullmatch(rf"(\d+)([.,]\d+)? ?([{sides}])", text):
        whole, decimals, side = match.groups("")
        degrees = float(whole + decimals.replace(",", ".")) / (10 if tenths and not decimals else 1)
        if degrees <= limit:
            return degrees if side == sides[0] else -degrees
    raise ValueError(f"'{text}' is not a position in degrees {sides[0]} or {sides[1]}")
