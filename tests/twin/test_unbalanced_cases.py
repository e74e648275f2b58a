"""Each command on a case that was made from an OpenDSS model."""

import json
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from re import findall

import pytest
from typer.testing import CliRunner

from adapters.case_folder import save_case
from adapters.case_folder.load import BUILT_IN
from adapters.wire import ScadaClient
from optimizer.solution import BALANCED_ONLY
from tests.drills import close, write_drill
from tests.feeders import MILLBROOK, PUBLIC, exported_error_pu, millbrook, random_faults
from tests.live import ANY, PATIENCE_S
from tests.maps import town_xml
from tests.test_tutorial import blocks
from twin import new_case, play_drill, prepare, restore, run, run_live, validate
from twin.cli.app import app


def command(line):
    return CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)


def test_the_guide_says_what_happens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(MILLBROOK.parent, "millbrook")
    said = {}
    for prose, language, text in blocks("how-to/use-an-opendss-feeder.md"):
        if language == "json":
            Path("transfer.json").write_text(text)
        elif language == "sh":
            said[text.split()[1]] = command(text)
        elif "first violation" in prose:
            assert text.strip() in " ".join(said["validate"].output.split())
    statuses = {verb: result.exit_code for verb, result in said.items()}
    assert statuses == {"new": 0, "run": 0, "validate": 1, "export": 0}
    assert all(figure in said["new"].output for figure in ("3.540 MW", "90.92 kW", "0.9394 p.u."))
    assert "1.360 MWh" in said["run"].output
    assert json.loads(Path("storm/plan.json").read_text())["steps"][1]["closed"] == ["tie1", "tie3"]
    plan = Path("transfer.json")
    plan.write_text(plan.read_text().replace("tie3", "tie1"))
    assert "missing_phase" in command("stormtwin validate town transfer.json").output


def test_a_pump_on_a_dark_bus_stops_the_gas_until_a_tie_lights_it(tmp_path):
    case = new_case(tmp_path / "case", grid=MILLBROOK, gas=BUILT_IN / "paper69").case
    (pump,) = case.gas.pumps
    assert case.grid.bus[pump.bus].phases == "abc"  # though b1 is the nearest
    gas = replace(case.gas, pumps=(replace(pump, bus="n4"),))
    case = replace(case, gas=gas, horizon=replace(case.horizon, steps=4))
    result = run(case, faults=["ridge"], staged=[])
    behind_pump_m3h = sum(node.demand_m3h for node in case.gas.nodes) - sum(
        case.gas.node[name].demand_m3h for name in case.gas.fed(frozenset(case.gas.pump))
    )
    assert result.violations == ()
    assert result.gas_loss_m3 == pytest.approx(0.5 * behind_pump_m3h)
    assert validate(case, result.plan).weighted_loss == pytest.approx(result.weighted_loss)


@pytest.mark.parametrize("hedging", ["selective", "extensive"])
def test_units_are_staged_on_three_phases_though_the_damage_is_on_a_lateral(hedging, tmp_path):
    case = millbrook()
    unit = replace(case.units[0], grid_forming=True, max_p_kw=900, max_q_kvar=600)
    case = replace(
        case,
        grid=replace(case.grid, isolation="line"),
        horizon=replace(case.horizon, steps=3),
        units=(unit,),
    )
    (damage := tmp_path / "damage.csv").write_text('faults\n"creek,tie1"\n"orchard,tie1"\n')
    found = prepare(case, scenarios=damage, hedging=hedging, fresh=0, workers=1)
    assert not {"b1", "b2"} & {*found.staged}
    assert found.summary()["expected_weighted_loss"] == pytest.approx(1.5 * (0.06 + 0.17) / 2)
    assert (BALANCED_ONLY in found.notes) == (hedging == "extensive")


def test_a_drill_refuses_a_tie_that_lacks_phases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    new_case("town", grid=MILLBROOK)
    Path("drill.toml").write_text(
        'format = 1\ntitle = "Ridge"\ncase = "town"\nbriefing = "A line is down."\n'
        'staged = []\n[horizon]\nsteps = 4\n[damage]\nfaults = ["north"]\n'
    )
    orders = [{"time_h": 0.5, "op": "open", "line": "ridge"}]
    orders += [{"time_h": 0.5, "op": "close", "line": "tie1"}]
    Path("script.json").write_text(json.dumps(orders))
    command("stormtwin drill drill.toml --script script.json --out played")
    assert "missing_phase" in Path("played/events.jsonl").read_text()


def test_a_drill_and_a_live_run_agree_on_a_case_with_gas_and_mapped_roads(tmp_path):
    (roads := tmp_path / "town.osm").write_text(town_xml())
    case = new_case(tmp_path / "new", grid=MILLBROOK, gas=BUILT_IN / "paper69", roads=roads).case
    gas = replace(case.gas, pumps=(replace(case.gas.pumps[0], bus="n4"),))
    case = replace(case, gas=gas, horizon=replace(case.horizon, steps=3))
    save_case(case, tmp_path / "town")
    head = 'format = 1\ntitle = "Ridge"\ncase = "town"\nstaged = []\n'
    drill = write_drill(tmp_path, f'{head}[damage]\nfaults = ["ridge"]')
    crew = {"op": "send_crew", "crew": "crew-1", "route": ["ridge"]}

    late = play_drill(drill, [crew | {"time_h": 0}, close("tie3", time_h=0.25)]).result
    fed = case.gas.fed(frozenset(case.gas.pump))
    starved_m3h = sum(node.demand_m3h for node in case.gas.nodes if node.name not in fed)
    assert late.gas_loss_m3 == pytest.approx(0.25 * starved_m3h)
    assert late.electric_loss_mwh == pytest.approx(0.25 * 0.6 + 1.5 * 0.82)  # n4, and the rest

    said, options = SimpleQueue(), {"publish": ANY, "control": ANY, "linger_s": 0.2, "speed": 1e6}
    options |= {"faults": ["ridge"], "manual": True, "paused": True, "out": tmp_path / "live"}
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run_live, case, say=said.put, **options)
        while not (addresses := findall(r"tcp://[\d.:]+", said.get(timeout=PATIENCE_S))):
            pass
        with ScadaClient(*addresses, timeout_s=PATIENCE_S) as client:
            replies = [
                client.request(r["op"], **r) for r in (crew, close("tie3"), {"op": "resume"})
            ]
        live = running.result(PATIENCE_S)
    assert all(reply["ok"] for reply in replies)
    assert (live.gas_loss_m3, live.electric_loss_mwh) == (0, pytest.approx(1.5 * 0.82))
    repaired_h = [
        [event.time_h for event in each.events if event.type == "damage.repaired"]
        for each in (late, live)
    ]
    assert repaired_h[0] == repaired_h[1] and 1 < repaired_h[0][0] < 1.1


def test_storms_on_ieee_123_end_sound_and_their_steps_solve_alike_in_opendss(shared_data, tmp_path):
    master = shared_data / "feeders" / PUBLIC["ieee123"]
    case = new_case(tmp_path / "case", grid=master).case
    for seed in range(2):
        verified = restore(case, random_faults(case, seed))
        assert verified.violations == ()
        played = validate(case, verified.plan).write(tmp_path / f"run-{seed}")
        assert max(exported_error_pu(master, played, step) for step in (1, 2, 5)) < 1e-5
