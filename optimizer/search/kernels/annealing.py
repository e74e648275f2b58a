"""Simulated annealing of crew routes. A move times only the ends of the routes that it changes."""

from math import inf, log
from typing import NamedTuple

from optimizer.search.kernels.compiling import Floats, Ints, kernel, section, subroutine
from optimizer.search.kernels.crew_times import Roster, finish_h
from optimizer.search.kernels.gates import (
    Gates,
    Openings,
    added_loss,
    propagate,
    settle,
)
from optimizer.search.kernels.served_load import LossRates, loss_within_limits

_MODULUS, _MULTIPLIER = 2**31 - 1, 48271
"""Park and Miller's random numbers."""
_WORK_PER_MOVE, _SWEPT_PER_WORK = 10, 16
_WORTH_A_LOOK = 0.25
"""A move that adds more than this share of the loss, even with no limits, is not looked into."""
_TIE_BREAKER = 0.01


class RouteTable(NamedTuple):
    jobs: Ints
    """By crew and position."""
    size: Ints
    crew: Ints
    """By job, as is `position`."""
    position: Ints


class Habits(NamedTuple):
    """What routes cost besides their loss."""

    haste: float
    """For each hour until each job ends."""
    told_crew: Ints
    """By job: the crew that has been told to do it, or -1."""
    handover: float
    """For each job that goes to another crew."""
    next_job: Ints
    """By crew: the job that it is to set out for next, or -1."""
    diversion: float
    """For each crew that is sent elsewhere."""


class Moves(NamedTuple):
    """Where moves are drawn from, and room for one: the new ends of one route or two."""

    movable: Ints
    neighbours: Ints
    """By job, the nearest first."""
    seed: Ints
    crew: Ints
    """By side, as are the rest. The second is -1 in a move within one route."""
    first: Ints
    length: Ints
    jobs: Ints


@kernel
def anneal(
    roster: Roster,
    gates: Gates,
    openings: Openings,
    routes: RouteTable,
    habits: Habits,
    moves: Moves,
    rates: LossRates | None,
    settings: tuple[float, int],
) -> float:
    """Try moves at one temperature, and return what they add to the cost.

    With `rates`, the loss is that within the limits, and the gates only sift the moves.
    """
    temperature, work = settings
    total = 0.0
    loss = _loss(gates, openings, rates, inf)[0]
    while work > 0:
        _draw_move(routes, openings.open_h, moves)
        count, added = _time_move(roster, openings, routes, habits, moves)
        most, more_loss, trial_loss = -temperature * log(_random(moves)), inf, 0.0
        if added < inf:
            count = propagate(gates, openings, count)
            more_loss = added_loss(gates, openings, count)
        if loss and more_loss < _WORTH_A_LOOK * loss:
            added += _TIE_BREAKER * more_loss
            trial_loss, swept = _loss(gates, openings, rates, loss + most - added)
            more_loss, work = trial_loss - loss, work - swept // _SWEPT_PER_WORK
        elif loss:
            more_loss = inf
        is_kept = added + more_loss <= most
        settle(openings, count, is_kept)
        if is_kept:
            _make_move(routes, moves)
            total, loss = total + added + more_loss, trial_loss
        work -= _WORK_PER_MOVE + count
    return total


@subroutine
def _loss(
    gates: Gates, openings: Openings, rates: LossRates | None, ceiling: float
) -> tuple[float, int]:
    """Within the limits, with the buses swept to find it. With no `rates`, it is 0."""
    if rates is None:
        return 0.0, 0
    rates.state.work[0] = 0
    loss = loss_within_limits(gates, openings.open_h, rates, ceiling)
    return loss, rates.state.work[0]


@subroutine
def _random(moves: Moves) -> float:
    moves.seed[0] = moves.seed[0] * _MULTIPLIER % _MODULUS
    return moves.seed[0] / _MODULUS


@subroutine
def _handover(habits: Habits, crew: int, job: int) -> float:
    return habits.handover if 0 <= habits.told_crew[job] != crew else 0.0


@subroutine
def _diversion(habits: Habits, crew: int, job: int) -> float:
    return habits.diversion if 0 <= habits.next_job[crew] != job else 0.0


@section
def _draw_move(routes: RouteTable, end_h: Floats, moves: Moves) -> None:
    """Exchange a stretch that starts at one job with one that is near it, in place or in time.

    A stretch is a job or a few, the rest of a route, or empty.
    """
    job = moves.movable[int(_random(moves) * len(moves.movable))]
    crew, at = routes.crew[job], routes.position[job]
    near = moves.neighbours[job, int(_random(moves) ** 2 * moves.neighbours.shape[1])]
    other, way = routes.crew[near], _random(moves)
    if way < 0.3:
        to = routes.position[near] + (way < 0.2)
    elif way < 0.45:
        other, to = crew, at + int(_random(moves) * 7) - 3
    else:
        other = other if way < 0.95 else int(_random(moves) * len(routes.size))
        to, time_h = 0, end_h[routes.jobs[crew, at - 1]] if at else 0.0
        while to < routes.size[other] and end_h[routes.jobs[other, to]] < time_h:
            to += 1
        to += int(_random(moves) * 2)
    to, kind = max(0, min(to, routes.size[other])), _random(moves)
    given, taken = 1, int(kind < 0.3)
    if kind > 0.8 and other != crew:
        given = taken = len(routes.crew)
    elif kind > 0.55:
        given, taken = 1 + int(_random(moves) * 3), int(_random(moves) * 4)
    until, up_to = min(at + given, routes.size[crew]), min(to + taken, routes.size[other])

    moves.length[0] = moves.length[1] = 0
    if other != crew:
        moves.crew[0], moves.first[0], moves.crew[1], moves.first[1] = crew, at, other, to
        _append(moves, 0, routes, other, to, up_to)
        _append(moves, 0, routes, crew, until, routes.size[crew])
        _append(moves, 1, routes, crew, at, until)
        _append(moves, 1, routes, other, up_to, routes.size[other])
        return
    if to < at:
        at, until, to, up_to = to, up_to, at, until
    until = min(until, to)
    moves.crew[0], moves.first[0], moves.crew[1] = crew, at, -1
    _append(moves, 0, routes, crew, to, up_to)
    _append(moves, 0, routes, crew, until, to)
    _append(moves, 0, routes, crew, at, until)
    _append(moves, 0, routes, crew, up_to, routes.size[crew])


@subroutine
def _append(moves: Moves, side: int, routes: RouteTable, crew: int, first: int, last: int) -> None:
    count = moves.length[side]
    for position in range(first, last):
        moves.jobs[side, count] = routes.jobs[crew, position]
        count += 1
    moves.length[side] = count


@section
def _time_move(
    roster: Roster, openings: Openings, routes: RouteTable, habits: Habits, moves: Moves
) -> tuple[int, float]:
    """Change the jobs' ends. Returns how many, and the added cost of habits, or infinity."""
    crews, end_h, count, added = len(routes.size), openings.open_h, 0, 0.0
    for side in range(1 + (moves.crew[1] >= 0)):
        crew, first = moves.crew[side], moves.first[side]
        place, time_h = crew, roster.free_h[crew]
        if first:
            place, time_h = (
                crews + routes.jobs[crew, first - 1],
                end_h[routes.jobs[crew, first - 1]],
            )
        else:
            added += _diversion(habits, crew, moves.jobs[side, 0] if moves.length[side] else -1)
            added -= _diversion(habits, crew, routes.jobs[crew, 0] if routes.size[crew] else -1)
        for i in range(moves.length[side]):
            job = moves.jobs[side, i]
            time_h, place = finish_h(roster, crew, place, time_h, job), crews + job
            if time_h == inf:
                return count, inf
            added += habits.haste * (time_h - end_h[job])
            added += _handover(habits, crew, job) - _handover(habits, routes.crew[job], job)
            openings.before_h[job], openings.changed[count] = end_h[job], job
            end_h[job], count = time_h, count + 1
    return count, added


@section
def _make_move(routes: RouteTable, moves: Moves) -> None:
    for side in range(1 + (moves.crew[1] >= 0)):
        crew, first = moves.crew[side], moves.first[side]
        routes.size[crew] = first + moves.length[side]
        for i in range(moves.length[side]):
            job = moves.jobs[side, i]
            routes.jobs[crew, first + i] = job
            routes.crew[job], routes.position[job] = crew, first + i
