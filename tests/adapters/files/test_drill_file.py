import json

import pytest

from adapters.case_folder import save_case
from adapters.files.drill_file import built_in_drills, load_drill, read_script, write_script
from scenarios import InputError
from scenarios.damage.sampling import draw_damage
from tests.drills import HEAD, close, write_drill
from tests.support import PAPER_FAULTS


def test_the_built_in_drills_load_and_rise_in_difficulty():
    drills = built_in_drills()
    assert [brief.level for brief in drills.values()] == [1, 2, 3, 4, 5, 6, 7, 8]
    assert all(load_drill(name).brief.objectives for name in drills)
    paper = load_drill("paper-damage").setup
    assert tuple(fault.name for fault in paper.scenario.faults) == PAPER_FAULTS
    assert list(paper.staged.values()) == ["25", "27"]


def test_a_drill_changes_only_what_it_names(tmp_path, paper69):
    text = """
    [horizon]
    steps = 6
    [rules]
    cold_load = { peak = 1.2 }
    [storm]
    name = "Zeta"
    [[crews]]
    name = "team"
    count = 3
    [damage]
    faults = ["12-11"]
    """
    drill = load_drill(write_drill(tmp_path, text))
    case = drill.case
    assert (case.horizon.steps, case.horizon.step_h, case.horizon.switching_delay_h) == (6, 0.5, 0)
    assert (case.rules.cold_load.peak, case.rules.repair_h) == (1.2, 1.0)
    assert (case.storm.name, case.storm.track) == ("Zeta", paper69.storm.track)
    assert list(case.crew) == ["team-1", "team-2", "team-3"]
    assert case.units == paper69.units
    assert drill.setup.scenario.faults[0].name == "11-12"


def test_with_no_faults_listed_the_storm_decides(tmp_path, paper69):
    drill = load_drill(write_drill(tmp_path, "seed = 3\n"))
    assert drill.setup.scenario.faults == draw_damage(paper69, 3) != ()


def test_a_case_folder_is_found_beside_the_drill(tmp_path, paper69):
    save_case(paper69, tmp_path / "town")
    path = write_drill(tmp_path, HEAD.replace("paper69", "town"))
    assert load_drill(path).case.grid == paper69.grid


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD.replace("1", "2", 1), "format 2 is newer"),
        (HEAD.replace("paper69", "nowhere"), "row 3, case: unknown case"),
        ("breifing = 'x'", "row 4, breifing: unknown key 'breifing' .nearest: briefing"),
        ("speed = 0", "speed: should be greater"),
        ("staged = [25]\nbefore_storm = true", "it is the trainee who stages"),
        ("depots = []", "at least one is needed"),
        ("[rules]\ninspecton = true", "rules.inspecton: unknown key"),
        ("[[crews]]\nname = 'a'\ndepot = 'moon'", "moon"),
        ("[damage]\nfaults = ['1-99']", r"damage.faults\[0\].name: unknown line"),
        ("[[objectives]]\ntext = 'x'", "give any of live"),
        ("[[objectives]]\ntext = 'x'\nlive = [99]", "unknown bus '99'"),
        ("[[surprises]]\ntime_h = 1\nop = 'close_road'\nroad = 'x'", "unknown road 'x'"),
        ("[[surprises]]\ntime_h = 1\nop = 'trip_pump'\npump = 'x'", "unknown pump 'x'"),
        ("[[surprises]]\ntime_h = 12\nop = 'cut_link'\nbus = 3", "0 to 12 h"),
        ("[[surprises]]\nop = 'cut_link'\nbus = 3", "time_h should be a number"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_drill(write_drill(tmp_path, text))


def test_an_unknown_drill_is_told_the_built_in_ones():
    with pytest.raises(InputError, match="one-tie, paper-damage"):
        load_drill("one-tye")


def test_a_script_is_sorted_and_survives_being_written(tmp_path, paper69):
    path = tmp_path / "script.json"
    trip = {"time_h": 2, "op": "send_crew", "line": "20-21"}  # the wire's short form
    output = {"time_h": 0.5, "op": "set_output", "generator": 32, "p_kw": 1 / 3}
    path.write_text(json.dumps([close("13-21", time_h=1, id=7), output, trip]))
    orders = read_script(path, paper69)
    assert [order.command.op for order in orders] == ["set_output", "close", "send_crew"]
    assert (orders[2].command.crew, orders[2].command.route) == ("crew-1", ("20-21",))
    write_script(path, orders)
    assert read_script(path, paper69) == orders


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[", "not valid JSON"),
        ("{}", "should be a list"),
        ('[{"time_h": 0, "op": "pause"}]', "'pause' is not a command"),
        ('[{"time_h": 0, "op": "set_pump", "pump": "2-3", "ratio": 1e300}]', "ratio: the limit"),
        ("[3]", "command 1: should be an object"),
        ('[{"time_h": NaN, "op": "close", "line": "a"}]', "time_h should be a number"),
        ('[{"time_h": 0, "op": "close"}]', "command 1: line"),
        ('[{"time_h": 0, "op": "inject_fault", "fault": "1-2"}]', "inject_fault"),
    ],
)
def test_a_bad_script_is_refused(tmp_path, paper69, text, message):
    (tmp_path / "script.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_script(tmp_path / "script.json", paper69)
