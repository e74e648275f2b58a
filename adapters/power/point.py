"""What a power flow is asked."""

from typing import NamedTuple


class PowerPoint(NamedTuple):
    """The arguments of `PowerFlow.solve`, in their order."""

    open_lines: frozenset[str]
    island_buses: tuple[str, ...] = ()
    scale: float = 1.0
    factors: tuple[tuple[str, float], ...] = ()
    injected_kva: tuple[tuple[str, complex], ...] = ()
    isolated: frozenset[str] = frozenset()
