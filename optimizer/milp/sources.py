"""What units and generators have in common: the output of one source on one bus in one step."""

from typing import NamedTuple

from optimizer.milp.algebra import Term
from scenarios.resources.sources import LocalSource


class Output(NamedTuple):
    """`p_in` and `forms` are None for a source that cannot take power in, or form a grid."""

    source: LocalSource
    p_out: Term
    p_in: Term | None
    q_out: Term
    q_in: Term
    forms: Term | None

    @property
    def p(self) -> Term:
        return self.p_out if self.p_in is None else self.p_out - self.p_in

    @property
    def q(self) -> Term:
        return self.q_out - self.q_in
