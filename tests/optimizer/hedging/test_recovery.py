from dataclasses import replace
from math import inf

import numpy as np
import pytest

from adapters.roads import RoadMap
from optimizer.hedging import Question, Subproblems
from optimizer.hedging.subproblems import Playout
from scenarios import Fault, Strategy
from scenarios.case import Profile
from scenarios.resources.crews import Shift
from tests.random_systems import random_case, random_faults
from tests.small_feeder import small_feeder


def outlook(case, *faults, staged=()):
    solve = Subproblems(case, RoadMap(case).travel_times())
    return solve([Playout(Question(faults, Strategy.UNIFIED, staged))])[0]


def test_two_repairs_by_hand():
    """They end at 1.1 h and 2.2 h, and each is switched in at the next whole hour."""
    recovery = outlook(small_feeder(), "AB", "BC").recovery
    assert (recovery.times_h, recovery.out) == ([0, 2, 3], [90, 60, 0])
    assert [recovery.back_h(pct) for pct in (30, 50, 100)] == [2, 3, 3]
    assert (recovery.crew_hours, recovery.critical_h) == (pytest.approx(2.2), {"B": 2})


def test_repairs_go_on_past_the_horizon():
    recovery = outlook(small_feeder(), "AB", Fault(name="BC", repair_h=5)).recovery
    assert recovery.times_h == pytest.approx([0, 2, 6.2])
    assert recovery.crew_hours == pytest.approx(6.2)


def test_a_late_crew_works_no_more_hours():
    case = small_feeder()
    late = replace(case.crews[0], shift=Shift(start_h=2, rest_h=0))
    recovery = outlook(replace(case, crews=(late,)), "AB").recovery
    assert (recovery.back_h(100), recovery.crew_hours) == (4, pytest.approx(1.1))


def test_with_no_crew_nothing_comes_back_and_with_no_fault_nothing_goes():
    recovery = outlook(replace(small_feeder(), crews=()), "AB").recovery
    assert (recovery.back_h(50), recovery.critical_h) == (inf, {"B": inf})
    recovery = outlook(small_feeder()).recovery
    assert (recovery.peak_out, recovery.back_h(99), recovery.critical_h) == (0, 0, {})


@pytest.mark.parametrize("feature", ["islands", "sections", "parallel", "substations", "shifts"])
def test_the_curve_adds_up_to_the_energy_that_the_search_says_is_lost(feature):
    for seed in range(3):
        case = replace(random_case(seed, feature), profile=Profile())
        answer, recovery = outlook(case, *random_faults(case, seed), staged=("5",))
        hours = np.diff(np.minimum([*recovery.times_h, inf], case.horizon.end_h))
        assert hours @ recovery.out / 1000 == pytest.approx(answer.electric_loss_mwh)
        assert recovery.out[-1] == 0
