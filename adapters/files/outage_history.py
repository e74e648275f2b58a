"""A utility's record of past storms: how many customers each area lost, and for how long."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field

from adapters.files.storm_tracks import Track, read_track
from adapters.tables import Layout, Row, checked, read_table
from scenarios.errors import FileProblems, InputError
from scenarios.values import Name, NonNegative, Positive, value

RESTORED_SHARE = 0.9
_AREA_FILES = ("areas.csv", "areas.xlsx", "counties.csv", "counties.xlsx")
_TRACK_SUFFIXES = (".txt", ".dat", ".fst")
_AREA = dict.fromkeys(("county", "district", "region"), "area")
T = TypeVar("T")


@value
class AreaOutage:
    """What one storm did to one area."""

    storm: Name
    area: Name
    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=180)]
    customers: Positive
    peak_out: NonNegative
    restore_h: NonNegative | None = None
    """From the peak until 90% of those customers were back."""


@value
class _Count:
    time_utc: str
    area: Name
    customers_out: NonNegative


_AREAS = Layout(
    {
        "storm": "text",
        "area": "text",
        "latitude": "number",
        "longitude": "number",
        "customers": "number",
        "peak_out": "number",
        "restore_h": "number",
    },
    {"lat": "latitude", "lon": "longitude", "customers_served": "customers", **_AREA},
)
_COUNTS = Layout(
    {"time_utc": "text", "area": "text", "customers_out": "number"}, {"time": "time_utc", **_AREA}
)


@dataclass(frozen=True)
class PastOutages:
    outages: tuple[AreaOutage, ...]
    tracks: dict[str, Track]
    notes: tuple[str, ...] = ()


def read_history(path: str | Path, track_files: Sequence[str | Path] = ()) -> PastOutages:
    """A table of areas, or its folder. A storm's track and hourly counts may lie beside it."""
    path = _area_file(Path(path))
    rows, notes = _read(path, _AREAS, AreaOutage)
    # "IAN" and "Ian" are one storm, or the back-test would predict it from itself.
    names = {each.storm.casefold(): each.storm for _, each in reversed(rows)}
    rows = [(row, replace(each, storm=names[each.storm.casefold()])) for row, each in rows]
    _check_areas(rows)
    beside = sorted(path.parent.iterdir())
    outages, tracks = [], {}
    for storm in dict.fromkeys(outage.storm for _, outage in rows):
        own = [file for file in beside if _is_named_after(storm, file)]
        tracks[storm] = _track(storm, own, track_files)
        hourly = (file for file in own if file.stem.lower().endswith("outages"))
        restore_h = _restore_hours(file) if (file := next(hourly, None)) else {}
        outages += [
            replace(each, restore_h=restore_h.get(each.area.casefold()))
            if each.restore_h is None
            else each
            for _, each in rows
            if each.storm == storm
        ]
    return PastOutages(tuple(outages), tracks, tuple(notes))


def _area_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    for file in sorted(path.iterdir()):
        if file.name.lower() in _AREA_FILES:
            return file
    raise InputError(f"{path} holds no table of areas; name it areas.csv, or give its path")


def _is_named_after(storm: str, file: Path) -> bool:
    stem, storm = file.stem.lower(), storm.lower()
    return stem.startswith(storm) and not stem[len(storm) :][:1].isalnum()


def _read(path: Path, layout: Layout, kind: type[T]) -> tuple[list[tuple[Row, T]], list[str]]:
    table = read_table(path, layout)
    needed = (column for column in layout.columns if column != "restore_h")
    if missing := [column for column in needed if not table.has(column)]:
        raise FileProblems(
            [table.header.problem(f"these columns are needed: {', '.join(missing)}")]
        )
    readable = (row for row in table.rows if not row.unreadable)
    rows: list[tuple[Row, Any]] = [
        (row, checked(kind, row.cells, row.place, table.problems)) for row in readable
    ]
    if table.problems:
        raise FileProblems(table.problems)
    return rows, table.notes()


def _check_areas(rows: Sequence[tuple[Row, AreaOutage]]) -> None:
    problems, seen = [], set()
    for row, outage in rows:
        if outage.peak_out > outage.customers:
            message = f"{outage.peak_out:,.0f} are out of only {outage.customers:,.0f} customers"
            problems.append(row.place.problem(message, "peak_out"))
        if (outage.storm, outage.area) in seen:
            problems.append(row.place.problem(f"{outage.area} is listed twice for {outage.storm}"))
        seen.add((outage.storm, outage.area))
    if problems:
        raise FileProblems(problems)


def _track(storm: str, own: Sequence[Path], given: Sequence[str | Path]) -> Track:
    for file in own:
        if file.suffix.lower() in _TRACK_SUFFIXES and not file.stem.lower().endswith("outages"):
            return read_track(file)
    errors = []
    for path in given:
        try:
            return read_track(path, storm)
        except InputError as error:
            errors.append(f" ({error})")
    raise InputError(
        f"the storm '{storm}' has no track: put a HURDAT2 or ATCF file named {storm}.txt beside "
        f"the table, or give one that holds it with --storm{''.join(errors)}"
    )


def _restore_hours(path: Path) -> dict[str, float]:
    """By area. One that the record ends on before it is restored is left out."""
    series: dict[str, list[tuple[datetime, float]]] = defaultdict(list)
    for time, count in _timed(_read(path, _COUNTS, _Count)[0]):
        series[count.area.casefold()].append((time, count.customers_out))
    restore_h = {}
    for area, counts in series.items():
        counts.sort()
        peak_time, peak = max(counts, key=lambda count: count[1])
        back = (t for t, out in counts if t > peak_time and peak - out >= RESTORED_SHARE * peak)
        if peak and (time_back := next(back, None)):
            restore_h[area] = (time_back - peak_time) / timedelta(hours=1)
    return restore_h


def _timed(rows: Sequence[tuple[Row, _Count]]) -> Iterator[tuple[datetime, _Count]]:
    problems = []
    for row, count in rows:
        with suppress(ValueError):
            time = datetime.fromisoformat(count.time_utc)
            yield (time if time.tzinfo else time.replace(tzinfo=UTC)), count
            continue
        message = f"'{count.time_utc}' is not a time such as 2022-09-28 19:00"
        problems.append(row.place.problem(message, "time_utc"))
    if problems:
        raise FileProblems(problems)
