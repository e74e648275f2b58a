"""The manual's Python examples, run as they are printed."""

import re

from tests.support import ROOT

DOCS = ROOT / "docs"


def run_example(page):
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    names = {}
    exec(code, names)
    return names


def test_a_controller_of_ones_own():
    result = run_example("how-to/write-a-controller.md")["result"]
    assert result.violations == ()
    assert result.plan.crews[0].route == ("28-29", "20-21")


def test_reading_the_metrics():
    assert run_example("reference/results.md")["result"].metrics.power.restored_h["90"] == 0.5


def test_a_plan_from_an_outside_model(capsys):
    result = run_example("how-to/validate-your-milp.md")["result"]
    assert {violation.kind for violation in result.violations} == {"undervoltage"}
    assert "new set-point" in capsys.readouterr().out
