"""The manual's Python examples, run as they are printed."""

import re

from tests.support import ROOT

DOCS = ROOT / "docs"


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def run_example(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    return names


def test_a_controller_of_ones_own():
    result = run_example("how-to/write-a-controller.md")["result"]
    assert result.violations == ()
    assert result.plan.crews[0].route == ("28-29", "20-21")


def test_reading_the_metrics():
    assert run_example("reference/results.md")["result"].metrics.power.restored_h["90"] == 0.5


def test_a_plan_from_ones_own_milp_fails_and_is_mended_as_printed(capsys):
    page = "how-to/validate-your-milp.md"
    names = run_example(page)
    assert {violation.kind for violation in names["result"].violations} == {"undervoltage"}
    assert names["mended"].violations == ()
    assert names["repaired"].summary()["violations"] == []
    assert capsys.readouterr().out == "".join(blocks(page, "text"))
