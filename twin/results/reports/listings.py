"""The report's long tables, which the page sorts, filters and shows a few rows at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from scenarios.messages.events import CommandRefused, OutputSet
from scenarios.network.patrol import PATROL_PREFIX
from scenarios.switching import PlannedInterruption
from twin.results.estimates import RestorationEstimate
from twin.results.history import Spell
from twin.results.record import RunRecord
from twin.results.reports.activity import Failure
from twin.results.reports.sheets import CrewJob
from twin.results.reports.switching_sheet import SheetRow
from twin.results.reports.territory import Territory, bus_outcomes
from twin.results.reports.wording import MISSING, clock, number


class Entry(NamedTuple):
    cells: Sequence[str]
    district: int | None = None
    """Where it lies. One that lies nowhere is shown with the whole territory only."""
    element: str | None = None
    """What the map is to show for it, and when. With no element, its district."""
    time_h: float | None = None


def listing_of(noun: str, headings: Sequence[str], entries: Iterable[Entry]) -> dict[str, Any]:
    """A heading that starts with ">" is that of a column of figures. Empty columns are left out."""
    entries = list(entries)
    used = [
        i for i in range(len(headings)) if any(e.cells[i] not in ("", MISSING) for e in entries)
    ]
    return {
        "noun": noun,
        "headings": [headings[i] for i in used],
        "rows": [([entry.cells[i] for i in used], *entry[1:]) for entry in entries],
    }


def district_listings(
    result: RunRecord, territory: Territory, event: Sequence[Spell]
) -> Iterator[dict[str, Any]]:
    """The substations, if there are several, and then the feeders; those that lost most first."""
    grid, districts = result.case.grid, territory.districts
    outcomes, faults = bus_outcomes(grid, event), Counter(map(territory.of_line, result.faults))
    for place, district in enumerate(districts):
        faults[district.substation] += faults[place] * (district.substation is not None)
    load_kw, customers = np.array([(bus.p_kw, bus.customers or 0) for bus in grid.buses]).T
    ranked: list[tuple[float, int, list[str]]] = []
    for place, rows in enumerate(territory.rows()):
        loaded = rows[load_kw[rows] > 0]
        lost_mwh = outcomes.not_served_kwh[rows].sum() / 1000
        lowest_pu = np.fmin.reduce(outcomes.min_voltage_pu[rows])
        back_h = np.fmax.reduce(outcomes.last_dark_h[loaded], initial=np.nan)
        restored = "never out" if isnan(back_h) else clock(back_h)
        out_kw = load_kw[loaded][outcomes.dark_h[loaded] > 0].sum()
        figures = [
            number(load_kw[rows].sum() / 1000, 2),
            number(customers[rows].sum() if customers.any() else None),
            number(faults[place]),
            number(100 * out_kw / load_kw[loaded].sum() if len(loaded) else None),
            number(lost_mwh, 3),
            "still out" if outcomes.still_dark[loaded].any() else restored,
            number(None if isnan(lowest_pu) else lowest_pu, 4),
        ]
        ranked.append((-lost_mwh, place, figures))
    headings = [">Load (MW)", ">Customers", ">Faults", ">Load interrupted (%)"]
    headings += [">Not served (MWh)", ">All restored", ">Lowest voltage (p.u.)"]
    substations, feeders = [], []
    for _, place, figures in sorted(ranked):
        name, within = districts[place]
        if within is None:
            substations.append(Entry([name, *figures], place))
        else:
            feeders.append(Entry([name, districts[within].name, *figures], place))
    if len(substations) > 1:
        yield listing_of("substation", ["Substation", *headings], substations)
    yield listing_of("feeder", ["Feeder", "Substation", *headings], feeders)


def fault_listing(territory: Territory, failures: Iterable[Failure]) -> dict[str, Any]:
    def entry(failure: Failure) -> Entry:
        cells = (
            failure.fault,
            clock(failure.failed_h),
            "never found" if failure.found_h is None else clock(failure.found_h),
            clock(failure.begun_h),
            "not repaired" if failure.repaired_h is None else clock(failure.repaired_h),
            failure.crew or "",
        )
        when_h = failure.failed_h if failure.begun_h is None else failure.begun_h
        return Entry(cells, territory.of_line(failure.fault), failure.fault, when_h)

    in_order = sorted(failures, key=lambda each: inf if each.begun_h is None else each.begun_h)
    headings = ["Fault", ">Failed", ">Known", ">Work began", ">Repaired", "By"]
    return listing_of("fault", headings, map(entry, in_order))


def job_listing(territory: Territory, jobs: Iterable[CrewJob]) -> dict[str, Any]:
    def entry(job: CrewJob) -> Entry:
        times = map(clock, (job.depart_h, job.arrive_h, job.done_h))
        cells = (job.crew, job.job, *times, number(job.distance_km, 1), job.outcome)
        line = job.job.removeprefix(PATROL_PREFIX)
        return Entry(cells, territory.of_line(line), line, job.arrive_h)

    headings = ["Crew", "Job", ">Left", ">On site", ">Done", ">Drive (km)", "Outcome"]
    return listing_of("job", headings, map(entry, jobs))


def switching_listing(
    result: RunRecord, territory: Territory, rows: Iterable[SheetRow]
) -> dict[str, Any]:
    """Without trips, tags and interruptions, which other tables tell of."""

    def entry(row: SheetRow) -> Entry:
        when = number(row.number), clock(row.time_h)
        cells = (*when, row.action, row.element, row.purpose, row.effect, row.by)
        bus = sites.get((row.time_h, row.element))
        district = territory.of_bus(bus) if bus else territory.of_line(row.element)
        return Entry(cells, district, bus or row.element or None, row.time_h)

    sites = {(each.time_h, each.name): each.bus for each in result.of(OutputSet)}
    shown = (row for row in rows if row.action not in ("trip", "tag", "release tag", "announce"))
    headings = [">No.", ">Time", "Action", "Equipment", "Purpose", "Effect", "By"]
    return listing_of("row", headings, map(entry, shown))


def interruption_listing(result: RunRecord, territory: Territory) -> dict[str, Any]:
    def entry(notice: PlannedInterruption) -> Entry:
        kind = "momentary" if notice.momentary else "lasting"
        extent = map(number, (notice.customers, notice.load_kw, len(notice.buses)))
        cells = (clock(notice.time_h), notice.element, kind, *extent, notice.reason)
        return Entry(cells, territory.of_bus(notice.buses[0]), notice.buses[0], notice.time_h)

    headings = [">Time", "At", "Kind", ">Customers", ">Load (kW)", ">Buses", "Reason"]
    return listing_of("interruption", headings, map(entry, result.planned_interruptions))


def estimate_listing(result: RunRecord, territory: Territory) -> dict[str, Any]:
    def entry(told: RestorationEstimate) -> Entry:
        times = (
            "after the end" if h is None else clock(h) for h in (told.estimated_h, told.restored_h)
        )
        extent = map(number, (told.customers, told.load_kw))
        cells = (clock(told.given_h), told.outage, *extent, *times, "yes" if told.is_kept else "no")
        district = territory.of_bus(result.case.grid.line[told.outage].to_bus)
        return Entry(cells, district, told.outage, told.given_h)

    headings = [">Given", "Behind", ">Customers", ">Load (kW)", ">Estimated", ">Restored", "Kept"]
    return listing_of("estimate", headings, map(entry, result.restoration_estimates))


def refusal_listing(result: RunRecord) -> dict[str, Any]:
    entries = (
        Entry((clock(each.time_h), each.by, each.command.op.replace("_", " "), each.reason))
        for each in result.of(CommandRefused)
    )
    return listing_of("refusal", [">Time", "From", "Command", "Reason"], entries)
