"""What physics has taught the linear model."""

from collections.abc import Mapping
from dataclasses import field

from scenarios.network.grid import Grid
from scenarios.values import value

Feed = tuple[str, frozenset[str]]
"""A bus, and the lines on the path from its source to it."""


@value
class Corrections:
    """Each applies only where physics disagreed, so none is a blanket margin."""

    line_losses: bool = False
    """Hold voltages, currents and islands' output in full DistFlow, with its loss terms."""
    voltage_pu: Mapping[Feed, float] = field(default_factory=dict)
    """How far the model reads above AC at a bus while it is fed by that path; may be negative."""
    rating_factor: Mapping[str, float] = field(default_factory=dict)
    """By line, the share of its rating that the model may use."""
    pressure_bar: Mapping[str, float] = field(default_factory=dict)
    """By gas node, how far to stay above its lower limit."""
    island_reserve_kw: Mapping[str, float] = field(default_factory=dict)
    """By unit or generator, what it must give beyond the model's load while it forms a grid."""
    island_reserve_kvar: Mapping[str, float] = field(default_factory=dict)
    """The same for reactive power, which may have either sign."""
    balanced: bool = False
    """Take an unbalanced grid as its balanced equivalent, as the Pyomo model always does."""

    def island_reserve_kva(self, source: str) -> complex:
        return complex(
            self.island_reserve_kw.get(source, 0.0), self.island_reserve_kvar.get(source, 0.0)
        )

    def is_by_phase(self, grid: Grid) -> bool:
        return grid.is_unbalanced and not self.balanced
