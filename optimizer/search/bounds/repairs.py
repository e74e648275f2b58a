"""Bounds that rest on the repairs alone. They need no power flow, so they hold in physics too."""

from optimizer.model.corrections import Corrections
from optimizer.search.bounds.crew_hours import crew_hours_bound
from optimizer.search.bounds.crew_prices import crew_price_bound
from optimizer.search.instance.outage import Outage, is_territory, jobs_in_all
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Ints
from optimizer.search.routing.list_rule import list_routes
from scenarios import Case, Situation


def repair_bound(case: Case, situation: Situation) -> float:
    kind = Outage if is_territory(case, jobs_in_all(situation)) else SearchProblem
    outage = kind(case, situation, Corrections())
    return best_repair_bound(outage, outage.done_step(list_routes(outage)))


def best_repair_bound(outage: Outage, done_step: Ints) -> float:
    """Prices are the tighter on a radial network, and crew-hours on one with many ties."""
    by_hours = crew_hours_bound(outage) if isinstance(outage, SearchProblem) else 0.0
    return max(by_hours, crew_price_bound(outage, done_step))
