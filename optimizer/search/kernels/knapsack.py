"""Fills the units' energy with the layouts that gain most from it."""

from math import inf
from typing import NamedTuple

from optimizer.search.kernels.binding_limits import FORMING, LimitRows
from optimizer.search.kernels.compiling import Floats, Ints, kernel, section, subroutine
from optimizer.search.kernels.simplex import least_sum

GREEDY, EXACT, THOROUGH = range(3)
"""How hard to try: share out energy greedily; by a linear program; and from several starts."""

LARGEST_PROGRAM = 120
_RESTARTS = 16


class Ratings(NamedTuple):
    """By unit."""

    p_mw: Floats
    q_mvar: Floats
    charge_mw: Floats
    forms: Floats
    energy: Floats
    """What it can give, in MW times steps."""


class Options(NamedTuple):
    """Layouts that lose less in a step than the best that needs no storage, the best first."""

    entry: Ints
    step: Ints
    gain: Floats
    first: Ints
    """Option o must mend `short[first[o] : first[o + 1]]`, in the rows given by `row`."""
    row: Ints
    short: Floats


class Packed(NamedTuple):
    """By siting."""

    gain: Floats
    energy: Floats
    promise: Floats
    """The gain of the options that are out of reach, by how near they are."""
    chosen: Ints
    """By step, an option or -1."""


class Workspace(NamedTuple):
    """One siting's working values."""

    left: Floats
    """As `Options.short`, after reactive power."""
    effect: Floats
    """By short and unit: what a MW mends."""
    need: Floats
    """By option: at least this many MW."""
    viable: Ints
    base: Ints
    """By step, the best option that takes no energy."""
    chosen: Ints
    output: Floats
    """By step and unit."""
    spare: Floats
    scratch: Floats
    table: Floats
    """Room for the linear program, as are `columns` and `books`."""
    columns: Floats
    books: Ints


@subroutine
def least_power(effect: Floats, most_mw: Floats, short: float) -> float:
    """The fewest MW that mend one row, the most effective source first; infinite if none do."""
    total, below, last = 0.0, inf, -1
    while short > 0:
        best = -1
        for u in range(len(effect)):
            is_next = effect[u] < below or (effect[u] == below and u > last)
            if is_next and effect[u] > 0 and (best < 0 or effect[u] > effect[best]):
                best = u
        if best < 0:
            return inf
        total += min(most_mw[best], short / effect[best])
        short -= most_mw[best] * effect[best]
        below, last = effect[best], best
    return total


@subroutine
def free_help(rows: LimitRows, row: int, bus: int, units: Ratings, unit: int) -> float:
    """What a unit on this bus mends without spending energy."""
    if rows.kind[row] == FORMING:
        return rows.per_mvar[row, bus] * units.forms[unit]
    charging = max(-rows.per_mw[row, bus], 0.0) * units.charge_mw[unit]
    return abs(rows.per_mvar[row, bus]) * units.q_mvar[unit] + charging


@kernel
def pack_all(
    options: Options,
    rows: LimitRows,
    units: Ratings,
    bus: Ints,
    arrival: Ints,
    floor: Floats,
    care: int,
    workspace: Workspace,
    packed: Packed,
) -> None:
    for i in range(len(bus)):
        count, most, promise = _screen(options, rows, units, bus[i], arrival[i], workspace)
        packed.gain[i], packed.promise[i] = -inf, promise
        if most <= floor[i]:
            continue
        restarts = 0
        for start in range(-1, count):
            first = workspace.viable[start] if start >= 0 else -1
            if start >= 0:
                if care < THOROUGH or restarts == _RESTARTS or packed.gain[i] >= most - 1e-9:
                    break
                if packed.chosen[i, options.step[first]] == first:
                    continue
                restarts += 1
            gain = _fill(options, units, workspace, count, first, care)
            energy = 0.0
            for unit in range(len(workspace.spare)):
                energy += units.energy[unit] - workspace.spare[unit]
            if gain > packed.gain[i] + 1e-9:
                packed.gain[i], packed.energy[i] = gain, energy
                for step in range(len(workspace.chosen)):
                    packed.chosen[i, step] = workspace.chosen[step]


@subroutine
def _screen(
    options: Options,
    rows: LimitRows,
    units: Ratings,
    bus: Ints,
    arrival: Ints,
    workspace: Workspace,
) -> tuple[int, float, float]:
    """List the options that the units have the power for.

    Returns how many take energy, their gain if it were unlimited, and the promise of the rest.
    """
    count, most, promise, option = 0, 0.0, 0.0, 0
    for step in range(len(workspace.base)):
        workspace.base[step] = -1
        best, nearest, least_need = 0.0, 0.0, inf
        while option < len(options.step) and options.step[option] == step:
            o, option = option, option + 1
            if least_need == 0:
                continue
            need, cover = 0.0, 1.0
            for s in range(options.first[o], options.first[o + 1]):
                row, left, power = options.row[s], options.short[s], 0.0
                for unit in range(len(bus)):
                    workspace.effect[s, unit] = 0.0
                    if arrival[unit] <= step:
                        left -= free_help(rows, row, bus[unit], units, unit)
                        workspace.effect[s, unit] = max(rows.per_mw[row, bus[unit]], 0.0)
                        power += workspace.effect[s, unit] * min(
                            units.p_mw[unit], units.energy[unit]
                        )
                workspace.left[s] = left
                if power < left:
                    cover = min(cover, 1 - (left - power) / options.short[s])
            if cover < 1:
                nearest = max(nearest, cover * options.gain[o])
                continue
            for s in range(options.first[o], options.first[o + 1]):
                need = max(need, least_power(workspace.effect[s], units.p_mw, workspace.left[s]))
            workspace.need[o], best = need, max(best, options.gain[o])
            if need == 0:
                workspace.base[step] = o
            elif need < 1.25 * least_need:
                workspace.viable[count] = o
                count += 1
            least_need = min(least_need, need)
        most, promise = most + best, promise + max(nearest - best, 0.0)
    return count, most, promise


@section
def _fill(
    options: Options, units: Ratings, workspace: Workspace, count: int, first: int, care: int
) -> float:
    """Take `first`, then always the option that gains most for its energy, where it fits."""
    room, gain = 0.0, 0.0
    for unit in range(len(workspace.spare)):
        workspace.spare[unit] = units.energy[unit]
        room += units.energy[unit]
    for step in range(len(workspace.base)):
        workspace.chosen[step] = workspace.base[step]
        gain += options.gain[workspace.base[step]] if workspace.base[step] >= 0 else 0.0
        for unit in range(len(workspace.spare)):
            workspace.output[step, unit] = 0.0
    is_tried = workspace.scratch[2]
    for i in range(count):
        is_tried[i] = 0.0
    while True:
        best, best_ratio, best_gain, best_need = -1, 0.0, 0.0, 0.0
        for i in range(count):
            o = workspace.viable[i]
            more_gain, more_need = options.gain[o], workspace.need[o]
            held = workspace.chosen[options.step[o]]
            if held >= 0:
                more_gain, more_need = (
                    more_gain - options.gain[held],
                    more_need - workspace.need[held],
                )
            if not is_tried[i] and more_gain > 0 and more_need <= room + 1e-9:
                ratio = inf if o == first else more_gain / max(more_need, 1e-9)
                if ratio > best_ratio:
                    best, best_ratio, best_gain, best_need = i, ratio, more_gain, more_need
        if best < 0:
            return gain
        is_tried[best], o = 1.0, workspace.viable[best]
        held, workspace.chosen[options.step[o]] = workspace.chosen[options.step[o]], o
        if _share_greedily(options, units, workspace, o) or (
            care > GREEDY and _share_exactly(options, units, workspace)
        ):
            gain, room = gain + best_gain, room - best_need
        else:
            workspace.chosen[options.step[o]] = held


@subroutine
def _share_greedily(options: Options, units: Ratings, workspace: Workspace, option: int) -> bool:
    """Find one step's outputs, in parts, from the units that mend most and have most to spare."""
    step, first, last = options.step[option], options.first[option], options.first[option + 1]
    left, output, before = workspace.scratch[0], workspace.scratch[1], workspace.output[step]
    for unit in range(len(before)):
        output[unit] = 0.0
    for s in range(first, last):
        left[s] = workspace.left[s]
    while True:
        worst = first
        for s in range(first, last):
            if left[s] > left[worst]:
                worst = s
        if left[worst] <= 1e-12:
            break
        best, best_merit, best_mw = -1, 0.0, 0.0
        for unit in range(len(before)):
            spare = workspace.spare[unit] + before[unit] - output[unit]
            most_mw = min(units.p_mw[unit] - output[unit], spare, units.p_mw[unit] / 3)
            if most_mw > 1e-12 and workspace.effect[worst, unit] > 0:
                merit = 0.0
                for s in range(first, last):
                    merit += workspace.effect[s, unit] * max(left[s], 0.0)
                merit *= 2 + spare / units.energy[unit]
                if merit > best_merit:
                    best, best_merit, best_mw = unit, merit, most_mw
        if best < 0:
            return False
        part_mw = min(best_mw, left[worst] / workspace.effect[worst, best])
        output[best] += part_mw
        for s in range(first, last):
            left[s] -= part_mw * workspace.effect[s, best]
    for unit in range(len(before)):
        workspace.spare[unit] += before[unit] - output[unit]
        before[unit] = output[unit]
    return True


@subroutine
def _share_exactly(options: Options, units: Ratings, workspace: Workspace) -> bool:
    """Find the outputs of all chosen options anew, as a linear program."""
    count, rows, columns = len(workspace.spare), len(workspace.spare), 0
    for option in workspace.chosen:
        if option >= 0 and workspace.need[option] > 0:
            rows += options.first[option + 1] - options.first[option]
            columns += count
    if max(rows, columns) > LARGEST_PROGRAM:
        return False
    table, upper, values = workspace.table, workspace.columns[0], workspace.columns[1]
    for row in range(rows + 1):
        for column in range(columns + 1):
            table[row, column] = 0.0
    row, column = count, 0
    for option in workspace.chosen:
        if option >= 0 and workspace.need[option] > 0:
            for unit in range(count):
                table[unit, column + unit], table[unit, columns] = -1.0, units.energy[unit]
                upper[column + unit] = units.p_mw[unit]
            for s in range(options.first[option], options.first[option + 1]):
                for unit in range(count):
                    table[row, column + unit] = workspace.effect[s, unit]
                table[row, columns] = -workspace.left[s]
                row += 1
            column += count
    if not least_sum(table, rows, columns, upper, values, workspace.books):
        return False
    column = 0
    for unit in range(count):
        workspace.spare[unit] = units.energy[unit]
    for step, option in enumerate(workspace.chosen):
        if option >= 0 and workspace.need[option] > 0:
            for unit in range(count):
                workspace.output[step, unit] = values[column]
                workspace.spare[unit] -= values[column]
                column += 1
    return True
