"""`optimizer.model.phase_flow`, compiled, for trees that have been traced."""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer.model.phase_flow import HIGHEST_TAP, LOWEST_PU2, LOWEST_TAP, PHASORS
from optimizer.search.kernels.compiling import Floats, Ints, section, subroutine

PHASES, MUTUAL, HOLDS, COMPENSATOR, REVERSE, LINK_COLUMNS = 4, 5, 7, 8, 10, 11
"""What follows the balanced columns of a link. An impedance takes two, `HOLDS` is 0 unless it is
a regulator, and `REVERSE` is the MW on one phase that turn it round."""
SECONDARY, SHARES, UNBALANCE = 2, 3, 6
"""What follows a bus's limits: the drop on its secondaries, each phase's share of its load, and
each phase's unbalance in P and Q."""
MOST_CURRENT_PU = 1e3
"""It keeps the loss terms finite where the voltage collapses."""


class Tree(NamedTuple):
    """The parts of a grid and of its flow that are needed here."""

    links: Floats
    buses: Floats
    ends: Ints
    order: Ints
    parent: Ints
    via: Ints


class PhaseRoom(NamedTuple):
    """By bus and phase."""

    v: Floats
    drop: Floats
    """Over the link that feeds the bus."""
    follows: Floats
    """How `v` moves with the parent's: not at all behind a regulator that holds it."""
    received: NDArray[np.complex128]
    current: NDArray[np.complex128]
    effect: NDArray[np.complex128]
    """On one reading: of a unit of P, as the real part, and of Q, as the imaginary."""


def new_room(buses: int) -> PhaseRoom:
    return PhaseRoom._make((*np.zeros((3, buses, 3)), *np.zeros((3, buses, 3), complex)))


@subroutine
def sweep_phases(
    tree: Tree, room: PhaseRoom, live: int, p_mw: Floats, q_mvar: Floats, within: float
) -> None:
    """The sources' `v` must be set. A negative `within` leaves the loss terms out."""
    for iteration in range(40):
        for i in range(live):
            bus = tree.order[i]
            row = tree.buses[bus]
            for phase in range(3):
                extra = complex(row[UNBALANCE + 2 * phase], row[UNBALANCE + 2 * phase + 1])
                room.received[bus, phase] = (
                    3 * row[SHARES + phase] * complex(p_mw[bus], q_mvar[bus]) + extra
                )
        for i in range(live - 1, -1, -1):
            if tree.parent[tree.order[i]] >= 0:
                _draw_through(tree, room, tree.order[i], iteration > 0)
        moved = 0.0
        for i in range(live):
            bus = tree.order[i]
            for phase in range(3 if tree.parent[bus] >= 0 else 0):
                before = room.v[bus, phase]
                _step_down(tree, room, bus, phase)
                moved = max(moved, abs(room.v[bus, phase] - before))
        if within < 0 or (iteration > 0 and moved < within):
            break


@subroutine
def _impedances(link: Floats) -> tuple[complex, complex]:
    """To balanced currents, and between phases."""
    return complex(link[0], link[1]) * (link[PHASES] / 3), complex(link[MUTUAL], link[MUTUAL + 1])


@section
def _draw_through(tree: Tree, room: PhaseRoom, bus: int, lossy: bool) -> None:
    own, mutual = _impedances(tree.links[tree.via[bus]])
    residual = 0j
    for phase in range(3):
        level = sqrt(max(room.v[bus, phase], LOWEST_PU2)) if lossy else 1.0
        current = room.received[bus, phase].conjugate() * (1 / level)
        if lossy and current.real**2 + current.imag**2 > MOST_CURRENT_PU**2:
            current *= MOST_CURRENT_PU / abs(current)
        room.current[bus, phase], room.drop[bus, phase] = current, level
        residual += current * PHASORS[phase]
    for phase in range(3):
        current = room.current[bus, phase]
        fall = own * current + mutual * residual * PHASORS[phase].conjugate()
        room.drop[bus, phase] *= 2 * fall.real
        room.received[tree.parent[bus], phase] += room.received[bus, phase]
        if lossy:
            room.drop[bus, phase] += fall.real**2 + fall.imag**2
            room.received[tree.parent[bus], phase] += fall * current.conjugate()


@section
def _step_down(tree: Tree, room: PhaseRoom, bus: int, phase: int) -> None:
    link, is_forward = tree.links[tree.via[bus]], bus == tree.ends[tree.via[bus], 1]
    sent, drop = room.v[tree.parent[bus], phase], room.drop[bus, phase]
    p_mw = room.received[bus, phase].real / 3
    has_turned = (-p_mw if is_forward else p_mw) > link[REVERSE]
    if tree.buses[bus, SHARES + phase] == 0:
        follows, v = 1.0, sent
    elif link[HOLDS] > 0 and has_turned != is_forward:
        compensator = complex(link[COMPENSATOR], link[COMPENSATOR + 1])
        follows, v = 0.0, (link[HOLDS] + (compensator * room.current[bus, phase]).real) ** 2
        if v < sent * LOWEST_TAP**2 - drop:
            follows, v = LOWEST_TAP**2, sent * LOWEST_TAP**2 - drop
        if v > sent * HIGHEST_TAP**2 - drop:
            follows, v = HIGHEST_TAP**2, sent * HIGHEST_TAP**2 - drop
    else:
        turns = link[2]
        if link[HOLDS] > 0:
            turns = (
                1 / (HIGHEST_TAP if (sent < link[HOLDS] ** 2) != is_forward else LOWEST_TAP) ** 2
            )
        follows = 1 / turns if is_forward else turns
        v = sent * follows - drop if is_forward else (sent - drop) * follows
    room.follows[bus, phase], room.v[bus, phase] = follows, v


@subroutine
def extreme_phase(tree: Tree, room: PhaseRoom, bus: int, sign: float) -> int:
    """The bus's phase with the highest voltage, or with a negative sign the lowest."""
    found = -1
    for phase in range(3):
        if tree.buses[bus, SHARES + phase] > 0 and (
            found < 0 or sign * room.v[bus, phase] > sign * room.v[bus, found]
        ):
            found = phase
    return found


@subroutine
def busiest_phase(room: PhaseRoom, bus: int) -> tuple[int, float]:
    """In the link that feeds this bus, with its current."""
    found, most = 0, 0.0
    for phase in range(3):
        squared = room.current[bus, phase].real ** 2 + room.current[bus, phase].imag ** 2
        if squared > most:
            found, most = phase, squared
    return found, sqrt(most)


@subroutine
def lacks_phase(tree: Tree, bus: int) -> bool:
    """Whether the link that feeds this bus has fewer phases than the bus."""
    shares = tree.buses[bus, SHARES : SHARES + 3]
    count = (shares[0] > 0) + (shares[1] > 0) + (shares[2] > 0)
    return tree.parent[bus] >= 0 and tree.links[tree.via[bus], PHASES] < count


@section
def mark_voltage(tree: Tree, room: PhaseRoom, at: int, sign: float) -> None:
    """Set each link's own effect on how far the extreme voltage at a bus is beyond its limit."""
    phase, bus, weight = extreme_phase(tree, room, at, sign), at, -2 * sign
    while tree.parent[bus] >= 0 and weight != 0:
        link, follows = tree.links[tree.via[bus]], room.follows[bus, phase]
        own, mutual = _impedances(link)
        if follows == 0:
            own, mutual = -complex(link[COMPENSATOR], link[COMPENSATOR + 1]), 0j
        for other in range(3):
            room.effect[bus, other] = weight * mutual * PHASORS[other] * PHASORS[phase].conjugate()
        room.effect[bus, phase] += weight * own
        bus, weight = tree.parent[bus], weight * follows


@section
def spread_effects(
    tree: Tree, room: PhaseRoom, live: int, per_mw: Floats, per_mvar: Floats
) -> None:
    """Load on a bus has the effects of all the links that it is drawn through."""
    for i in range(live):
        bus, total = tree.order[i], 0j
        for phase in range(3):
            if tree.parent[bus] >= 0:
                room.effect[bus, phase] += room.effect[tree.parent[bus], phase]
            total += 3 * tree.buses[bus, SHARES + phase] * room.effect[bus, phase]
        per_mw[bus], per_mvar[bus] = total.real, total.imag
