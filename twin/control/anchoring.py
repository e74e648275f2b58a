"""Ask physics about what the model refuses, and anchor the model to the answers."""

from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Literal

from optimizer.model.anchors import Anchors
from optimizer.model.linear_flow import predict
from scenarios import Case
from scenarios.operating import NetLoad, OperatingPoint, SystemState
from twin.cases.options import with_gas_details
from twin.control.probes import transfers

if TYPE_CHECKING:
    from twin.physics import Physics

BoundOf = Literal["linear model", "anchored linear model", "network without limits"]
"""What a lower bound is proven for."""

_MOST_PROBES, _PROBED_BUSES = 96, 60_000
"""One round of probes looks at this many operating points, with this many buses in all."""
_WIDE_GAP_PU = 0.05
"""Where the model reads this much too low, loss terms would only take it further from physics."""


class Anchoring:
    """A case's anchors, for the model without line losses and for the one with them.

    It starts from the intact network and from each tie. Physics is imported and solved only for
    operating points that the model refuses.
    """

    def __init__(
        self, case: Case, physics: "Physics | None" = None, balanced: bool = False
    ) -> None:
        """`balanced` is as in `Corrections`."""
        self._balanced = balanced
        self.case, self._given_physics = with_gas_details(case), physics
        self.anchors = {False: Anchors(), True: Anchors()}
        """By `Corrections.line_losses`."""
        self.may_be_cautious = _may_be_cautious(case)
        self.budget = max(min(_MOST_PROBES, _PROBED_BUSES // len(case.grid.buses)), 2)
        for point in case.intact_points().values():
            self._passes(point)
        if self.may_be_cautious:
            self._probe_ties()

    @property
    def losses_help(self) -> bool:
        return max(self.anchors[False].below_pu.values(), default=0.0) < _WIDE_GAP_PU

    @property
    def bound_of(self) -> BoundOf:
        return "linear model" if self.anchors[False] == Anchors() else "anchored linear model"

    def widened(self, line_losses: bool = False) -> Case:
        return self.anchors[line_losses].widen(self.case)

    def probe(self, points: Iterable[OperatingPoint]) -> bool:
        """Try the first of these. Returns whether the model had wrongly refused any."""
        has_erred = False
        for point in islice(dict.fromkeys(points), self.budget):
            before = dict(self.anchors)
            has_erred |= self._passes(point) and self.anchors != before
        return has_erred

    def _probe_ties(self) -> None:
        """For each, close in on the most load that it can take over."""
        left = self.budget
        for ladder in transfers(self.case):
            low, high = 0, len(ladder) - 1
            rung = high
            while low <= high:
                if (left := left - 1) < 0:
                    return
                low, high = (rung + 1, high) if self._passes(ladder[rung]) else (low, rung - 1)
                rung = (low + high) // 2

    def _passes(self, point: OperatingPoint) -> bool:
        """The model's word if both forms of it accept the point, and otherwise that of physics."""
        case = self.case
        state: SystemState | None = None
        for line_losses, anchors in self.anchors.items():
            if line_losses and not self.may_be_cautious:
                break
            belief = predict(case, point, line_losses, self._balanced, hydraulics=False)
            if anchors.refuse(case, belief):
                state = self._physics.solve(point)
                self.anchors[line_losses] = anchors.with_state(case, belief, state)
        return not (state and state.violations)

    @cached_property
    def _physics(self) -> "Physics":
        from twin.physics import Physics

        return self._given_physics or Physics(self.case)


def _may_be_cautious(case: Case) -> bool:
    """Plain loads on plain lines, fed at 1 p.u. or less, fare no better in AC than in the model."""
    grid = case.grid
    return (
        grid.native_json is not None
        or grid.native_dss is not None
        or any(source.voltage_pu > 1 for source in grid.sources)
        or any(line.ratio != 1 or line.x_ohm < 0 for line in grid.lines)
        or any(bus.q_kvar < 0 for bus in grid.buses)
        or bool(NetLoad(grid).most_embedded.any())
    )
