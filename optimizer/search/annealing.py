"""Crew routes for storms too large to go through them all, by simulated annealing.

A first pass asks only when each block is joined to a substation, with ties trusted more or less.
Where limits bind, a second pass asks `reconfigure` what each state of repair really serves.
"""

from math import ceil, inf, log
from typing import NamedTuple

import numpy as np

from optimizer.search.crews import Roster, Routes, finish_h
from optimizer.search.flow import Flags, Floats, Flow, Ints, kernel, new_flow, subroutine
from optimizer.search.problem import Problem
from optimizer.search.reconfigure import Board, board_of, reconfigure, set_load
from scenarios.values import TIME_TOLERANCE_H

_BREAK = -1
"""In a sequence of jobs, the end of one crew's route."""
_TRUST_IN_TIES = (0.97, 0.6)
_LATENESS = 0.01
"""The weight of time itself, between the steps' starts and past the horizon."""
_LOSS_ALLOWANCE = 1.04
"""Load is raised by this where line losses count, which is quicker than solving for them."""
_MEMORY = 1 << 16


class _Map(NamedTuple):
    """What each job stands in the way of."""

    ends: Ints
    """By switch, nearest to a substation first: its two blocks, and its link."""
    is_tie: Flags
    is_root: Flags
    worth: Floats
    waits: Ints
    """Pairs of a switch and a job that it waits for."""
    gas: Ints
    """By gas node: its parent, its pump's block and its repair, each -1 if it has none."""
    gas_worth: Floats
    elapsed: Floats
    """By step: the hours before it, weighted by the load in each."""
    step_h: float
    skipped: int


class _Room(NamedTuple):
    done_h: Floats
    switch_h: Floats
    block_h: Floats
    gas_h: Floats
    closed: Flags
    reluctance: Floats
    job_key: Ints
    step_key: Ints
    known_key: Ints
    """States of repair that `reconfigure` has seen, and the loss for each hour in them."""
    known_rate: Floats


def annealed_routes(problem: Problem, effort: float) -> list[Routes]:
    """A few good choices of routes, the most promising first."""
    crews, annealer = problem.crews, _Annealer(problem)
    order = annealer.by_urgency()
    starts = [crews.completed(crews.present_routes(), order), crews.completed(crews.idle, order)]
    jobs = sum(map(len, starts[0]))
    if not jobs:
        return starts[:1]
    size = len(annealer.map.ends) + len(crews.jobs) + 20
    moves = int(effort * min(100 * jobs**2, 1.2e7 / size))
    found = [annealer.anneal(starts, trust, moves) for trust in _TRUST_IN_TIES]
    found.sort(key=annealer.true_cost)
    if annealer.true_cost(found[0]) > 1.002 * annealer.cost(found[0], 1.0):
        work = int(effort * min(1.2e4 * jobs**2, 2e7) * max(1.0, len(problem.p_mw) / 250))
        trust = sum(_TRUST_IN_TIES) / 2
        found.insert(0, annealer.anneal([*starts, *found], trust, moves // 2, work))
    return list(dict.fromkeys(found))


class _Annealer:
    def __init__(self, problem: Problem) -> None:
        self.roster, self.map = problem.crews.roster, _map_of(problem)
        self.random = np.random.default_rng(0)
        board = board_of(problem)
        self.board = board._replace(wires=board.wires._replace(losses=False))
        early = slice(max(problem.steps // 3, 1))
        scale = problem.scale[early].mean() * (_LOSS_ALLOWANCE if board.wires.losses else 1.0)
        step = int(problem.allowance.sum(axis=(1, 2)).argmax())
        set_load(problem, self.board, problem.net_load(scale), problem.generators.max_mw, step)
        self.flow = new_flow(len(problem.p_mw))
        self.waiting = problem.crews.waiting
        self.room = _Room(
            done_h=np.zeros(len(problem.is_gas_job)),
            switch_h=np.zeros(len(self.map.ends)),
            block_h=np.zeros(problem.network.blocks),
            gas_h=np.zeros(len(self.map.gas)),
            closed=problem.network.is_fixed.copy(),
            reluctance=board.reluctance.copy(),
            job_key=self.random.integers(1 << 62, size=len(problem.is_gas_job)),
            step_key=np.zeros(problem.steps + 1, np.int64),
            known_key=np.full(_MEMORY, -1),
            known_rate=np.zeros(_MEMORY),
        )

    def by_urgency(self) -> list[int]:
        """The jobs, by what is lost for each hour of work if one alone is left undone."""
        urgency, least_h = {}, self.roster.busy_h.min(axis=0, initial=inf)
        for job in self.waiting:
            self.room.done_h[:] = 0.0
            self.room.done_h[job] = self.map.elapsed[-1]
            urgency[job] = _joined_cost(self.map, self.room, 0.5) / (least_h[job] + 0.1)
        return sorted(self.waiting, key=lambda job: -urgency[job])

    def cost(self, routes: Routes, trust: float) -> float:
        _time_jobs(self.roster, _sequence(routes), self.room.done_h)
        return _joined_cost(self.map, self.room, trust)

    def true_cost(self, routes: Routes) -> float:
        return _LATENESS * self.cost(routes, 1.0) + _true_cost(
            self.map, self.room, self.board, self.flow, inf
        )

    def anneal(self, starts: list[Routes], trust: float, moves: int, work: int = 0) -> Routes:
        """With `work` to spend on `reconfigure`, by the true cost."""
        best = _sequence(min(starts, key=self.true_cost if work else lambda r: self.cost(r, trust)))
        heat = (0.05 if work else 0.3) / len(best)
        self.board.work[0] = 0
        draws = self.random.random((moves, 5))
        best, _, _ = copies = np.tile(best, (3, 1))
        settings = (trust, heat, work)
        _anneal(self.roster, self.map, self.room, self.board, self.flow, copies, draws, settings)
        parts = np.split(best, np.flatnonzero(best == _BREAK))
        return tuple(tuple(part[part != _BREAK].tolist()) for part in parts)


def _sequence(routes: Routes) -> Ints:
    return np.array([job for route in routes for job in (*route, _BREAK)][:-1], np.int64)


def _map_of(problem: Problem) -> _Map:
    network, grid, gas = problem.network, problem.case.grid, problem.gas
    depth = np.full(len(network.block), len(network.block))
    traced = [network.index[bus] for bus in grid.trace(grid.source_buses, grid.ties)]
    depth[traced] = np.arange(len(traced))
    links = np.flatnonzero(network.is_switch)
    links = links[np.argsort(depth[network.wires.ends[links]].max(axis=1), kind="stable")]
    waits = problem.link_jobs[links] | problem.block_jobs[network.link_blocks[links]].any(axis=1)
    repair = {link: job for job, link in gas.repairs.items()}
    nodes = [
        (
            -1 if node.parent is None else node.parent,
            network.block[network.index[node.pump.bus]] if node.pump else -1,
            repair.get(node.link, -1),
        )
        for node in gas.model.nodes
    ]
    gas_scale = gas.scale.mean() / (problem.scale.mean() or 1.0)
    return _Map(
        ends=np.column_stack([network.link_blocks[links], links]),
        is_tie=(network.is_tie & ~network.closed_now)[links],
        is_root=network.is_root,
        worth=problem.block_worth,
        waits=np.ascontiguousarray(np.argwhere(waits)),
        gas=np.array(nodes, np.int64).reshape(-1, 3),
        gas_worth=problem.case.gas.weight * gas.demand_m3h * gas_scale,
        elapsed=np.append(0.0, np.cumsum(problem.scale * problem.step_h * ~problem.frozen)),
        step_h=problem.step_h,
        skipped=problem.numbers.start - 1,
    )


@kernel
def _anneal(
    roster: Roster,
    chart: _Map,
    room: _Room,
    board: Board,
    flow: Flow,
    sequences: Ints,
    draws: Floats,
    settings: tuple[float, float, int],
) -> None:
    """Improve the first of three copies of a sequence.

    The heat starts at a share of the cost, and falls a hundredfold.
    """
    trust, heat, work = settings
    best, current, trial = sequences[0], sequences[1], sequences[2]
    cost = least = joined = ceiling = inf
    for move in range(len(draws)):
        progress = max(move / len(draws), board.work[0] / work if work else 0.0)
        if progress >= 1:
            break
        for i in range(len(trial)):
            trial[i] = current[i]
        if move:
            _shuffle(trial, draws[move])
            ceiling = cost * (1 - heat * 0.01**progress * log(1 - draws[move, 4]))
        if not _time_jobs(roster, trial, room.done_h):
            continue
        trial_cost = trial_joined = _joined_cost(chart, room, trust)
        if work:
            if trial_joined > 1.04 * joined:
                continue
            trial_cost = _LATENESS * trial_joined + _true_cost(chart, room, board, flow, ceiling)
        if trial_cost <= ceiling:
            current, trial, cost, joined = trial, current, trial_cost, trial_joined
            if cost < least:
                least = cost
                for i in range(len(best)):
                    best[i] = current[i]


@subroutine
def _shuffle(sequence: Ints, draw: Floats) -> None:
    """Swap two entries, reverse a stretch, or move a few entries elsewhere."""
    a, b = int(draw[0] * len(sequence)), int(draw[1] * len(sequence))
    first, last = min(a, b), max(a, b)
    if draw[2] < 0.25:
        sequence[a], sequence[b] = sequence[b], sequence[a]
    elif draw[2] < 0.35:
        _reverse(sequence, a, min(a + 1 + b % 5, len(sequence) - 1))
    else:
        count = min(1 + int(5 * draw[3] * draw[3] * draw[3]), last - first)
        cut = first + count if a < b else last + 1 - count
        _reverse(sequence, first, cut - 1)
        _reverse(sequence, cut, last)
        _reverse(sequence, first, last)


@subroutine
def _reverse(sequence: Ints, first: int, last: int) -> None:
    while first < last:
        sequence[first], sequence[last] = sequence[last], sequence[first]
        first, last = first + 1, last - 1


@kernel
def _time_jobs(roster: Roster, sequence: Ints, done_h: Floats) -> bool:
    """Fill in when each job ends. Returns False if a crew cannot do one of its jobs."""
    crews = len(roster.free_h)
    for job in range(len(done_h)):
        done_h[job] = inf
    for crew in range(crews):
        if roster.in_hand[crew] >= 0:
            done_h[roster.in_hand[crew]] = roster.free_h[crew]
    crew = place = 0
    for job in sequence:
        if job == _BREAK:
            crew = place = crew + 1
            continue
        free_h = roster.free_h[crew] if place == crew else done_h[place - crews]
        done_h[job], place = finish_h(roster, crew, place, free_h, job), crews + job
        if done_h[job] == inf:
            return False
    return True


@subroutine
def _step_at(chart: _Map, time_h: float) -> int:
    steps = len(chart.elapsed) - 1
    if time_h == inf:
        return steps
    return max(0, min(ceil((time_h - TIME_TOLERANCE_H) / chart.step_h) - chart.skipped, steps))


@kernel
def _joined_cost(chart: _Map, room: _Room, trust: float) -> float:
    """The loss if all that is joined to a substation were served: with ties, and without."""
    cost, start_h = 0.0, chart.skipped * chart.step_h
    for switch in range(len(room.switch_h)):
        room.switch_h[switch] = 0.0
    for i in range(len(chart.waits)):
        switch, job = chart.waits[i, 0], chart.waits[i, 1]
        room.switch_h[switch] = max(room.switch_h[switch], room.done_h[job])
    for done_h in room.done_h:
        cost += 1e-4 * _LATENESS * (done_h - start_h) if done_h < inf else 0.0
    block_h = room.block_h
    for block in range(len(block_h)):
        block_h[block] = 0.0 if chart.is_root[block] else inf
    for with_ties in range(2):
        has_changed = True
        while has_changed:
            has_changed = False
            for switch in range(len(room.switch_h)):
                a, b = chart.ends[switch, 0], chart.ends[switch, 1]
                joined_h = max(min(block_h[a], block_h[b]), room.switch_h[switch])
                if joined_h < max(block_h[a], block_h[b]) and (
                    with_ties or not chart.is_tie[switch]
                ):
                    block_h[a], block_h[b] = min(block_h[a], joined_h), min(block_h[b], joined_h)
                    has_changed = True
        _time_gas(chart, room)
        loss = _dark_cost(chart, chart.worth, block_h) + _dark_cost(
            chart, chart.gas_worth, room.gas_h
        )
        cost += loss * (trust if with_ties else 1 - trust)
    return cost


@subroutine
def _dark_cost(chart: _Map, worth: Floats, back_h: Floats) -> float:
    cost, start_h = 0.0, chart.skipped * chart.step_h
    for i in range(len(worth)):
        if back_h[i] > start_h:
            late_h = back_h[i] - start_h if back_h[i] < inf else 0.0
            cost += worth[i] * (chart.elapsed[_step_at(chart, back_h[i])] + _LATENESS * late_h)
    return cost


@subroutine
def _time_gas(chart: _Map, room: _Room) -> None:
    for node in range(len(chart.gas)):
        parent, block, job = chart.gas[node, 0], chart.gas[node, 1], chart.gas[node, 2]
        room.gas_h[node] = max(
            room.gas_h[parent] if parent >= 0 else 0.0,
            room.block_h[block] if block >= 0 else 0.0,
            room.done_h[job] if job >= 0 else 0.0,
        )


@kernel
def _true_cost(chart: _Map, room: _Room, board: Board, flow: Flow, ceiling: float) -> float:
    """The loss with each state of repair reconfigured; it stops counting at `ceiling`."""
    for step in range(len(room.step_key)):
        room.step_key[step] = 0
    for job in range(len(room.done_h)):
        room.step_key[_step_at(chart, room.done_h[job])] ^= room.job_key[job]
    cost, key = 0.0, 0
    for step in range(len(chart.elapsed) - 1):
        key ^= room.step_key[step]
        slot = key % _MEMORY
        if room.known_key[slot] != key:
            room.known_key[slot], room.known_rate[slot] = key, _rate(chart, room, board, flow, step)
        cost += room.known_rate[slot] * (chart.elapsed[step + 1] - chart.elapsed[step])
        if cost > ceiling or room.known_rate[slot] == 0:
            break
    return cost


@subroutine
def _rate(chart: _Map, room: _Room, board: Board, flow: Flow, step: int) -> float:
    """The loss for each hour with the repairs that are done by this step."""
    for switch in range(len(chart.ends)):
        link, is_ready = chart.ends[switch, 2], _step_at(chart, room.switch_h[switch]) <= step
        board.reluctance[link] = room.reluctance[link] if is_ready else inf
    reconfigure(board, flow, room.closed, True, False)
    for bus in range(len(board.block)):
        room.block_h[board.block[bus]] = 0.0 if flow.parent[bus] > -2 else inf
    _time_gas(chart, room)
    rate = 0.0
    for block in range(len(chart.worth)):
        rate += chart.worth[block] * (room.block_h[block] > 0)
    for node in range(len(chart.gas)):
        rate += chart.gas_worth[node] * (_step_at(chart, room.gas_h[node]) > step)
    return rate
