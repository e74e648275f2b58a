"""Switchgear and control-room rules in drill files and case folders."""

import pytest

from adapters.case_folder import load_case, save_case
from adapters.files.drill_file import load_drill, read_script, script_from, write_script
from scenarios import InputError
from scenarios.practices import Protection
from tests.drills import write_drill
from tests.riverside import Shift, riverside

DAMAGE = '[damage]\nfaults = ["20-21"]\n'


def test_a_drill_fits_switchgear_to_a_case_that_has_none(tmp_path):
    text = """
    [rules]
    protection = true
    manual_switching = { switchers = 2 }
    [devices]
    reclosers = ["10-9"]
    fuses = ["12-68"]
    manual = ["13-21", "15-16"]
    indicators = ["14-15"]
    """
    case = load_drill(write_drill(tmp_path, text + DAMAGE)).case
    assert case.rules.protection == Protection()
    assert case.grid.switches - case.grid.ties == {"1-2", "9-10", "12-68", "15-16"}
    assert {a.name for a in case.grid.lines if case.is_manual(a)} == {"12-68", "13-21", "15-16"}
    lockouts = Shift(case, "20-21").world.lockouts
    assert {name: each.indicators for name, each in lockouts.items()} == {"9-10": ("14-15",)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[devices]\nfuses = ["12-86"]\n', "unknown line '12-86'"),
        ('[devices]\nfuses = ["9-10"]\nbreakers = ["9-10"]\n', "both a breaker and a fuse"),
        ('[devices]\nfuse = ["9-10"]\n', "fuse"),
        ("[rules]\nprotection = { reclosures = 9 }\n", "reclosures"),
    ],
)
def test_a_mistake_in_a_drill_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load_drill(write_drill(tmp_path, text + DAMAGE))


def test_a_case_keeps_its_rules_and_switchgear_when_it_is_saved(tmp_path):
    save_case(riverside(), tmp_path)
    assert load_case(tmp_path) == riverside()
    lines = tmp_path / "lines.csv"
    lines.write_text(lines.read_text().replace("from,", "none,", 2))
    with pytest.raises(InputError, match=r"case\.toml.*none on N2-N3"):
        load_case(tmp_path)


def test_a_script_keeps_the_steps_of_a_written_order(tmp_path):
    steps = [{"op": "open", "line": "N7-N8"}, {"op": "tag", "line": "N7-N8"}]
    orders = script_from([{"time_h": 1, "op": "write_order", "steps": steps}], riverside())
    write_script(tmp_path / "script.json", orders)
    assert read_script(tmp_path / "script.json", riverside()) == orders
