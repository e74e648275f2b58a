"""`validate --repair`."""

import json

import pytest

from tests.support import DATA
from tests.twin.plans.test_validation import plan, unit
from twin import repair, validate


def repaired(case, given):
    original = validate(case, given)
    assert original.violations
    mended = repair(original)
    assert validate(case, mended.plan).violations == ()
    return mended


def test_a_plan_that_passes_is_left_alone(paper69):
    original = validate(paper69, DATA / "paper69_table2_plan.json")
    mended = repair(original)
    assert (mended.plan, mended.changes.sentences) == (original.plan, ())


def test_the_optimistic_plan_needs_only_new_set_points_in_one_step(paper69, tmp_path):
    mended = repaired(paper69, DATA / "paper69_optimistic_plan.json")
    assert mended.changes.decisions == 0
    assert all(sentence.endswith("set-point in step 4") for sentence in mended.changes.sentences)
    assert mended.extra_weighted_loss == pytest.approx(0)
    assert mended.changes.output_kva < 550  # the passing plan has that much more kvar in step 4

    mended.write(tmp_path)
    assert validate(paper69, tmp_path / "plan.json").violations == ()
    assert json.loads((tmp_path / "summary.json").read_text())["repair"]["violations_before"]


def test_a_tie_that_nothing_can_support_stays_open_and_the_cost_is_stated(paper69):
    mended = repaired(paper69, plan({"step": 2, "closed": ["27-65"]}, faults=["12-13"]))
    assert "27-65 is open in steps 2-24" in mended.changes.sentences
    assert mended.extra_weighted_loss > 0


def test_refused_and_clipped_commands_are_written_as_they_took_effect(paper69):
    early = {"step": 2, "closed": ["28-29"], "storage": [unit(3, 900)]}
    mended = repaired(paper69, plan(early, faults=["28-29"], route=["28-29"], staged=[3]))
    assert "28-29 is open in steps 2-3" in mended.changes.sentences
    assert sum(step.storage[0].p_kw for step in mended.plan.steps) * 0.5 <= 950.01
    assert mended.extra_weighted_loss == pytest.approx(0)


def test_a_pump_that_is_held_too_low_is_set_free(paper69):
    def both(step, p_kw, **more):
        return {"step": step, "generators": [{"bus": b, "p_kw": p_kw} for b in (32, 38)], **more}

    repaired(paper69, plan(both(1, 500), both(2, 1000, pump_ratio={"2-3": 1.0}), {"step": 3}))


def test_where_no_plan_can_pass_the_least_bad_is_returned(paper69):
    original = validate(paper69, plan(conditions={"scenario": {"load_factor": 1.3}}))
    mended = repair(original)
    assert 0 < len(mended.repaired.violations) < len(original.violations)
