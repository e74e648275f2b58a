"""The twin with a second federate. Their broker is in this process, and opens no socket."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from uuid import uuid4

import helics
import pandapower as pp
import pytest

from scenarios import InputError, Plan
from scenarios.case import Horizon
from tests.live import PATIENCE_S
from tests.support import ROOT
from twin import export, run_federate, validate
from twin.federation.running import FederationEnded

GUIDE = (ROOT / "docs/how-to/co-simulate.md").read_text()
CONFIG = json.loads(re.search(r"```json\n(.*?)```", GUIDE, re.DOTALL)[1])


@contextmanager
def federation(case, folder, config=CONFIG):
    """The guide's configuration; one federate plays both the transmission system and the desk."""
    broker = helics.helicsCreateBroker("inproc", name := uuid4().hex, "-f 2 --loglevel=no_print")
    common = {"coreType": "inproc", "broker": name, "logLevel": "no_print", "coreName": f"a{name}"}
    (folder / "federate.json").write_text(json.dumps(config | common))
    gives = ("transmission/voltage", "control_centre/command")
    other = {
        "name": "other",
        "coreName": f"b{name}",
        "publications": [{"key": key, "global": True} for key in gives],
        "subscriptions": [{"key": f"stormtwin/{each['key']}"} for each in CONFIG["publications"]],
    }
    federate = helics.helicsCreateValueFederateFromConfig(json.dumps(common | other))
    with ThreadPoolExecutor() as pool:
        options = {"manual": True, "faults": ["11-12"]}
        short = replace(case, horizon=Horizon(steps=2))
        try:
            yield federate, pool.submit(run_federate, folder / "federate.json", short, **options)
        finally:
            with suppress(helics.HelicsException):
                federate.disconnect()
    broker.disconnect()


def go_to(federate, time_s):
    while federate.request_time(time_s) < time_s:
        pass


def test_the_twin_keeps_the_brokers_time_and_takes_commands_and_voltages(paper69, tmp_path):
    with federation(paper69, tmp_path) as (other, run):
        voltage, command = other.publications.values()
        p_kw, hospital, reply = other.subscriptions.values()
        other.enter_executing_mode()
        go_to(other, 590)
        assert hospital.double == 0 and not run.done()
        orders = [
            {"id": n, "op": "close", "line": line} for n, line in enumerate(("15-46", "11-12"))
        ]
        command.publish(json.dumps([*orders, {"op": "pause"}, 7]))
        go_to(other, 890)
        replies = json.loads(reply.string)
        assert [(r["id"], r["ok"]) for r in replies] == [
            (0, True),
            (1, False),
            *[(None, False)] * 2,
        ]
        assert replies[1]["kind"] == "not_repaired"
        before_pu = hospital.double
        voltage.publish(0.9502)
        go_to(other, 1190)
        after_pu, drawn_kw = hospital.double, p_kw.double
        assert 0.05 < before_pu - after_pu < 0.06
    result = run.result(PATIENCE_S)
    times_s = {event.type: round(event.time_h * 3600) for event in result.events}
    assert [times_s[t] for t in ("switch.closed", "source.voltage", "run.finished")] == [
        600,
        900,
        3600,
    ]

    export(result.write(tmp_path / "run"), 1, tmp_path / "net.json")
    pp.runpp(net := pp.from_json(tmp_path / "net.json"), numba=False)
    assert net.ext_grid.vm_pu.tolist() == [0.95]
    assert net.res_ext_grid.p_mw.sum() * 1000 == pytest.approx(drawn_kw, abs=0.01)
    assert net.res_bus.vm_pu[net.bus.name == "27"].item() == pytest.approx(after_pu, abs=1e-4)

    again = validate(result.case, Plan.model_validate_json(result.plan.model_dump_json())).summary()
    assert again["min_voltage_pu"] == result.summary()["min_voltage_pu"] < 0.9
    assert any(
        text.startswith("source_voltages: bus 1 stands at 0.95") for text in again["overrides"]
    )


@pytest.mark.parametrize("cause", ["source.1.voltage_pu is 0, but", "the partner failed"])
def test_a_run_that_is_cut_short_keeps_what_it_has(paper69, tmp_path, cause):
    with federation(paper69, tmp_path) as (other, run):
        other.enter_executing_mode()
        go_to(other, 1000)
        with suppress(helics.HelicsException):
            if "failed" in cause:
                other.global_error(1, cause)
            else:
                other.publications["transmission/voltage"].publish(0.0)
                go_to(other, 3600)
        with pytest.raises(FederationEnded, match=cause) as ended:
            run.result(PATIENCE_S)
    summary = ended.value.result.summary()
    assert not summary["complete"] and summary["electric_loss_mwh"] > 0


def test_a_bad_configuration_is_named_and_holds_nobody_up(paper69, tmp_path):
    config = CONFIG | {"publications": [{"key": "bus.27.voltage"}]}
    with federation(paper69, tmp_path, config) as (other, run):
        with pytest.raises(helics.HelicsException):
            other.enter_executing_mode()
        with pytest.raises(InputError, match=r"publication 'bus.27.voltage'.*bus.27.voltage_pu"):
            run.result(PATIENCE_S)
    with pytest.raises(InputError, match="is not a file"):
        run_federate(tmp_path / "missing.json", paper69)


def test_in_the_example_the_twin_plans_again_and_so_keeps_its_limits(paper69, tmp_path):
    command = [sys.executable, ROOT / "docs/examples/voltage_sag.py", tmp_path]
    printed = subprocess.check_output(command, text=True, timeout=3 * PATIENCE_S)
    assert re.search(r"1\.00 h  new plan: substation 1 is at 0\.9\d+ p\.u\.", printed)
    played = Plan.model_validate_json((tmp_path / "run/plan.json").read_bytes())
    events = map(json.loads, (tmp_path / "run/events.jsonl").read_text().splitlines())
    before = [e["plan"] for e in events if e["type"] == "plan.adopted" and e["time_h"] < 1][-1]
    sagging = {step["step"]: step for step in before["steps"] if step["step"] in (3, 4)}
    steps = [sagging.get(step.step, step) for step in played.steps]
    unchanged = Plan.model_validate(vars(played) | {"steps": steps})
    assert validate(paper69, played).violations == ()
    assert "undervoltage" in {each.kind for each in validate(paper69, unchanged).violations}
