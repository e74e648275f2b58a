"""The knapsack: which better layouts the units can hold up, from given buses, on their energy."""

import numpy as np

from optimizer.search.kernels.binding_limits import LimitRows
from optimizer.search.kernels.compiling import Floats, Ints
from optimizer.search.kernels.knapsack import (
    LARGEST_PROGRAM,
    Options,
    Packed,
    Ratings,
    Workspace,
    pack_all,
)


def pack(
    options: Options,
    rows: LimitRows,
    units: Ratings,
    bus: Ints,
    arrival: Ints,
    floor: Floats,
    care: int,
) -> Packed:
    """For each siting, given as a row of `bus` and `arrival`. One that cannot gain more than its
    `floor` may be left at a gain of minus infinity."""
    count, steps, shorts = len(bus), int(options.step[-1]) + 1, len(options.short)
    packed = Packed(np.zeros(count), np.zeros(count), np.zeros(count), np.full((count, steps), -1))
    workspace = Workspace(
        left=np.zeros(shorts),
        effect=np.zeros((shorts, bus.shape[1])),
        need=np.zeros(len(options.gain)),
        viable=np.zeros(len(options.gain), np.int64),
        base=np.zeros(steps, np.int64),
        chosen=np.zeros(steps, np.int64),
        output=np.zeros((steps, bus.shape[1])),
        spare=np.zeros(bus.shape[1]),
        scratch=np.zeros((3, max(shorts, bus.shape[1]))),
        table=np.empty((LARGEST_PROGRAM + 1, LARGEST_PROGRAM + 1)),
        columns=np.empty((2, LARGEST_PROGRAM)),
        books=np.empty((2, 2 * LARGEST_PROGRAM), np.int64),
    )
    pack_all(options, rows, units, bus, arrival, floor, care, workspace, packed)
    return packed
