"""The loss of a set of routes, kept up to date as jobs end sooner or later.

When supply comes back is a circuit of gates. A gate opens when all of its inputs have, or when any
has, and the load behind it is lost until then. The first gates are the jobs.
"""

from math import ceil, inf
from typing import NamedTuple

from optimizer.search.kernels.compiling import Flags, Floats, Ints, kernel, subroutine
from scenarios.values import TIME_TOLERANCE_H

_LATENESS = 0.01
"""The weight of time past the horizon."""
_SMOOTHING = 0.05
"""Load returns at a step's start. This share counts at once, so that every minute matters."""


class Gates(NamedTuple):
    first_input: Ints
    """The inputs of gate g, which all come before it, are `inputs[first_input[g] : ...[g + 1]]`."""
    inputs: Ints
    first_output: Ints
    outputs: Ints
    needs_all: Flags
    worth: Floats
    """The weighted loss for each hour until the gate opens, at nominal load."""
    elapsed: Floats
    """By step: the hours before it, weighted by the load in each."""
    start_h: float
    step_h: float


class Openings(NamedTuple):
    """When each gate opens, with the changes that can still be taken back."""

    open_h: Floats
    before_h: Floats
    """By gate; negative where nothing has changed."""
    changed: Ints
    queue: Ints
    is_queued: Flags


@subroutine
def step_at(gates: Gates, time_h: float) -> int:
    """`Outage.step_of`, compiled."""
    position = (time_h - gates.start_h - TIME_TOLERANCE_H) / gates.step_h
    return ceil(min(max(position, 0.0), len(gates.elapsed) - 1))


@subroutine
def _dark_hours(gates: Gates, open_h: float) -> float:
    elapsed, steps = gates.elapsed, len(gates.elapsed) - 1
    position = (open_h - gates.start_h - TIME_TOLERANCE_H) / gates.step_h
    if position <= 0:
        return 0.0
    if position >= steps:
        late_h = (position - steps) * gates.step_h if open_h < inf else 0.0
        return elapsed[steps] + _LATENESS * late_h
    step = ceil(position)
    return elapsed[step] - _SMOOTHING * (step - position) * (elapsed[step] - elapsed[step - 1])


@subroutine
def _opening_h(gates: Gates, open_h: Floats, gate: int) -> float:
    latest_h, earliest_h = 0.0, inf
    for i in range(gates.first_input[gate], gates.first_input[gate + 1]):
        input_h = open_h[gates.inputs[i]]
        latest_h, earliest_h = max(latest_h, input_h), min(earliest_h, input_h)
    return latest_h if gates.needs_all[gate] else earliest_h


@kernel
def open_gates(gates: Gates, open_h: Floats, jobs: int) -> None:
    """Fill in all others from the ends of the jobs."""
    for gate in range(jobs, len(open_h)):
        open_h[gate] = _opening_h(gates, open_h, gate)


@subroutine
def propagate(gates: Gates, openings: Openings, count: int) -> int:
    """Follow up the first `count` changes. Returns how many there are in the end."""
    open_h, queue, is_queued = openings.open_h, openings.queue, openings.is_queued
    for i in range(count):
        queue[i] = openings.changed[i]
    head, tail, jobs = 0, count, count
    while head != tail:
        gate, head = queue[head], head + 1 if head + 1 < len(queue) else 0
        is_queued[gate], jobs = False, jobs - 1
        if jobs < 0:
            new_h = _opening_h(gates, open_h, gate)
            if new_h == open_h[gate]:
                continue
            if openings.before_h[gate] < 0:
                openings.before_h[gate], openings.changed[count] = open_h[gate], gate
                count += 1
            open_h[gate] = new_h
        for i in range(gates.first_output[gate], gates.first_output[gate + 1]):
            output = gates.outputs[i]
            if not is_queued[output]:
                is_queued[output], queue[tail] = True, output
                tail = tail + 1 if tail + 1 < len(queue) else 0
    return count


@subroutine
def added_loss(gates: Gates, openings: Openings, count: int) -> float:
    loss = 0.0
    for i in range(count):
        gate = openings.changed[i]
        if gates.worth[gate]:
            now = _dark_hours(gates, openings.open_h[gate])
            before = _dark_hours(gates, openings.before_h[gate])
            loss += gates.worth[gate] * (now - before)
    return loss


@subroutine
def settle(openings: Openings, count: int, keep: bool) -> None:
    for i in range(count):
        gate = openings.changed[i]
        if not keep:
            openings.open_h[gate] = openings.before_h[gate]
        openings.before_h[gate] = -1.0
