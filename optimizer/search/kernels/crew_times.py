"""When a crew ends a job, with its drive and its rests."""

from math import floor, inf
from typing import NamedTuple

from optimizer.search.kernels.compiling import Flags, Floats, Ints, subroutine
from scenarios.values import TIME_TOLERANCE_H


class Roster(NamedTuple):
    """What the compiled searches need. Crew k starts at place k; job j ends at `crews + j`."""

    drive_h: Floats
    origin: Ints
    """By place, its row of `drive_h`. Places that are the same share one."""
    destination: Ints
    """By job, its column."""
    work_h: Floats
    not_before_h: Floats
    suits: Flags
    """By crew and job."""
    free_h: Floats
    in_hand: Ints
    """By crew, the job that it finishes at `free_h`, or -1."""
    shifts: Floats
    """By crew: start, work and rest. With no shift, the rest is 0 from time 0."""


@subroutine
def finish_h(roster: Roster, crew: int, place: int, free_h: float, job: int) -> float:
    """`Crew.finish_h`, compiled."""
    if not roster.suits[crew, job]:
        return inf
    start_h = max(free_h, roster.not_before_h[job])
    busy_h = roster.drive_h[roster.origin[place], roster.destination[job]] + roster.work_h[job]
    first_h, work_h, rest_h = roster.shifts[crew, 0], roster.shifts[crew, 1], roster.shifts[crew, 2]
    if rest_h == 0 or start_h + busy_h == inf:
        return max(start_h, first_h) + busy_h
    while True:
        spell = floor((start_h + TIME_TOLERANCE_H - first_h - work_h) / (work_h + rest_h)) + 1
        begin_h = first_h + max(spell, 0) * (work_h + rest_h)
        start_h, end_h = max(begin_h, start_h), begin_h + work_h
        if busy_h <= end_h - start_h + TIME_TOLERANCE_H:
            return start_h + busy_h
        start_h, busy_h = end_h, busy_h - (end_h - start_h)
