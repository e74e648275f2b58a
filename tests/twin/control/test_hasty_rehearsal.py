"""On a large OpenDSS feeder, a plan that fails is at first rehearsed only a little further."""

from adapters.roads import RoadMap
from optimizer.search import search
from scenarios import after_storm
from tests.feeders import millbrook
from twin.cases.builder.limits import with_limits
from twin.control import planner


def test_the_plan_that_is_returned_has_still_been_seen_in_every_step(monkeypatch):
    case = millbrook()
    situation = after_storm(case, RoadMap(case).travel_times(), ["creek"])
    solution, strict = search(case, situation), with_limits(case, 0.999, None, None, None)
    seen_to, corrected = [], planner.corrected

    def noting(model, before, steps, claimed_sound):
        seen_to.append(len(steps))
        return corrected(model, before, steps, claimed_sound)

    def verified():
        seen_to.clear()
        return planner.Planner(strict, solver=lambda *_: solution, tries_rule=False)(situation)

    monkeypatch.setattr(planner, "corrected", noting)
    patient = verified()
    assert seen_to[0] == case.horizon.steps == len({each.step for each in patient.violations})
    monkeypatch.setattr("scenarios.network.grid.LARGE_BUSES", 0)
    hasty = verified()
    assert seen_to[0] == 3
    assert (hasty.violations, hasty.points) == (patient.violations, patient.points)
