"""The outline of a model and its power flow, against OpenDSS run directly."""

import random
import shutil
from dataclasses import replace

import numpy as np
import pytest

from adapters.case_folder import load_case
from adapters.opendss import PhaseFlow, read_model
from adapters.power.point import PowerPoint
from scenarios import InputError
from scenarios.network.grid import Line
from scenarios.operating import OperatingPoint
from tests.feeders import DELTA, MILLBROOK, PUBLIC, Direct, millbrook, written
from twin import check, new_case
from twin.cases.builder.limits import with_limits
from twin.physics import Physics

PARTED_PHASES = """
New Circuit.parted basekv=12.47 bus1=a
New Line.in1 phases=1 bus1=a.1 bus2=ra.1 length=0.01
New Line.in2 phases=1 bus1=a.2 bus2=rb.2 length=0.01
New Line.by3 phases=1 bus1=a.3 bus2=b.3 length=0.01
New Transformer.ta phases=1 buses=[ra.1 b.1] kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.1 taps=[1 1.03]
New Transformer.tb like=ta buses=[rb.2 b.2]
New Line.on bus1=b bus2=c length=5
New Transformer.three windings=3 buses=[c d e] kvs=[12.47 4.16 0.48] kvas=[900 600 300]
New Load.d bus1=d kv=4.16 kw=400
New Load.e bus1=e kv=0.48 kw=100
New Transformer.open1 phases=1 buses=[c.1 shop.1.2] kvs=[7.2 0.24] kvas=[50 50]
New Transformer.open2 phases=1 buses=[c.2 shop.2.3] kvs=[7.2 0.24] kvas=[50 50]
New Load.shop bus1=shop conn=delta kv=0.24 kw=40
Set VoltageBases=[12.47 4.16 0.48 0.24]
CalcV
"""
SMART = (
    DELTA.replace("New RegControl.cb", "~ reversible=yes revvreg=121\nNew RegControl.cb")
    + "New Generator.g bus1=c conn=delta kv=4.8 kw=1800 kvar=100 model=3 maxkvar=300 minkvar=-300"
)
WEAK_TIE = """
New Circuit.weak basekv=12.47 bus1=a pu=1.01
New Line.near bus1=a bus2=b length=0.1 units=km r1=0.2 x1=0.4 r0=0.6 x0=1.2
New Line.far bus1=a bus2=c length=30 units=km r1=0.2 x1=0.4 r0=0.6 x0=1.2
New Line.tie bus1=c bus2=b switch=yes enabled=no
New Load.b bus1=b kv=12.47 kw=1500 kvar=300
New Generator.g bus1=b kv=12.47 kw=1000 model=3 maxkvar=1000 minkvar=-1000
Set VoltageBases=[12.47]
CalcV
"""
HUNTING = """
New Circuit.hunting basekv=12.47 bus1=a
New Line.main bus1=a bus2=b length=8 units=km r1=0.2 x1=0.4 r0=0.6 x0=1.2
New Load.b bus1=b kv=12.47 kw=1000 kvar=500
New Capacitor.large bus1=b kv=12.47 kvar=2000 states=[0]
New Capacitor.small bus1=b kv=12.47 kvar=100 states=[0]
New CapControl.large capacitor=large element=line.main type=kvar ctratio=1 ptratio=1
~ onsetting=900 offsetting=-100 delay=1 delayoff=1 deadtime=0
New CapControl.small capacitor=small element=line.main type=current ctratio=1
~ onsetting=70 offsetting=20 delay=500 delayoff=500
Set VoltageBases=[12.47]
CalcV
"""
FLOATING = """
New Circuit.floating basekv=12.47 bus1=a
New Line.main bus1=a bus2=b length=2
New Load.b bus1=b kv=12.47 kw=900
New Line.spur bus1=b bus2=c length=1
New Line.gate bus1=c bus2=d switch=yes r1=0.001 r0=0.001 x1=0.001 x0=0.001 c1=0 c0=0 length=0.001
New Generator.d bus1=d kv=12.47 kw=20
Set VoltageBases=[12.47]
CalcV
"""
INVERTERS = """
New Circuit.sunny basekv=12.47 bus1=a pu=1.04
New Line.one bus1=a bus2=b length=20
New Line.two bus1=b bus2=c length=20
New Load.b bus1=b kv=12.47 kw=300
New PVSystem.c bus1=c kv=12.47 kva=1500 pmpp=1200
New XYCurve.vv npts=4 xarray=[0.5 0.98 1.02 1.1] yarray=[1 0 0 -1]
New InvControl.c mode=voltvar vvc_curve1=vv
Set VoltageBases=[12.47] maxcontroliter=200
CalcV
"""


def agrees(checked, direct):
    summary = checked.summary()
    assert summary["load_mw"] == pytest.approx(direct.load_kw / 1000, rel=1e-6)
    assert summary["losses_kw"] == pytest.approx(direct.losses_kw, rel=1e-3)
    assert summary["min_voltage_pu"] == pytest.approx(direct.lowest_pu(), abs=5e-4)
    assert summary["violations"] == []


@pytest.mark.parametrize("name", ["ieee13", "ieee34", "ieee123"])
def test_public_feeders_agree_with_opendss(name, shared_data, tmp_path):
    master = shared_data / "feeders" / PUBLIC[name]
    agrees(new_case(tmp_path / name, grid=master), Direct(master))


@pytest.mark.parametrize("text", [DELTA, PARTED_PHASES, SMART, INVERTERS], ids=range(4))
def test_other_connections_and_controls_agree_with_opendss(text, tmp_path):
    master = written(tmp_path, text)
    agrees(new_case(tmp_path / "case", grid=master), Direct(master))


def test_a_case_folder_stands_alone(tmp_path):
    source = shutil.copytree(MILLBROOK.parent, tmp_path / "model")
    made = new_case(tmp_path / "case", grid=source / "Master.dss")
    shutil.rmtree(source)
    assert load_case(tmp_path / "case") == made.case
    agrees(check(tmp_path / "case"), Direct(MILLBROOK))


def test_the_outline_is_the_primary_network_by_phase():
    grid = millbrook().grid
    assert grid.ties == {"tie1", "tie3"}
    assert {a.name: a.switch for a in grid.lines if a.switch != "none"} == {
        **dict.fromkeys(("north", "ridge", "south", "quarry", "orchard"), "from"),
        **dict.fromkeys(("tie1", "tie3"), "both"),
    }
    assert [grid.line[name].phases for name in ("reg_a", "tie1", "tie3")] == ["abc", "b", "abc"]
    assert {a.name: a.device for a in grid.lines if a.device != "none"} == {
        **dict.fromkeys(("north", "ridge", "south"), "recloser"),
        "orchard": "fuse",
    }
    assert "farm" not in grid.bus
    assert (grid.bus["b2"].p_kw, grid.bus["b2"].phases) == (60, "b")
    assert grid.bus["s1"].embedded_p_kw == pytest.approx(150, abs=0.1)
    assert (grid.line["north"].max_i_a, grid.line["creek"].max_i_a) == (450, None)
    north = grid.line["north"]
    assert (north.r_ohm, north.mutual_r_ohm) == pytest.approx((3 * 0.18, 3 * 0.10))
    assert grid.line["reg_a"].holds_pu == pytest.approx(123 * 60 / 7199.56)
    assert grid.find_line("Line.TIE1") is grid.find_line("B2-S2") is grid.line["tie1"]


def random_points(grid, count):
    draw = random.Random(5)
    for _ in range(count):
        opened = grid.ties | set(draw.sample(sorted(grid.line), draw.randint(0, 2)))
        live = grid.trace(grid.source_buses, opened)
        dark = [bus.name for bus in grid.buses if bus.name not in live and len(bus.phases) == 3]
        yield PowerPoint(
            open_lines=opened,
            island_buses=tuple(draw.sample(dark, bool(dark) and draw.random() < 0.5)),
            scale=draw.choice([0.3, 1.0, 1.2]),
            factors=((draw.choice(sorted(grid.bus)), 1.4),),
            injected_kva=((draw.choice(sorted(live)), 80 + 20j),) * draw.randint(0, 1),
            isolated=frozenset(draw.sample(sorted(opened), min(len(opened), 1))),
        )


@pytest.mark.parametrize("text", [None, SMART, INVERTERS], ids=["millbrook", "smart", "inverters"])
def test_an_answer_depends_on_the_point_alone_and_its_script_gives_it_again(text, tmp_path):
    master = written(tmp_path, text) if text else MILLBROOK
    grid = read_model(master).grid
    flow, points = PhaseFlow(grid), list(random_points(grid, 14))
    answers = [flow.solve(*point) for point in points]
    floods = ([(grid.buses[-1].name, complex(kw))] for kw in (3e4, 1e5, 1e6))
    assert any(flow.solve(grid.ties, injected_kva=flood).unsolved for flood in floods)
    assert [flow.solve(*point) for point in reversed(points)] == answers[::-1]
    solved = [pair for pair in zip(points, answers, strict=True) if not pair[1].unsolved]
    assert len(solved) > 10
    for point, answer in solved:
        direct = Direct(master, *flow.script(point))
        for bus, pu in answer.voltage_pu.items():
            assert pu == pytest.approx(direct.lowest_pu(bus, "farm" * (bus == "b2")), abs=1e-5)


def test_regulators_and_capacitors_act_as_after_switching_in_opendss():
    grid = millbrook().grid
    solution = PhaseFlow(grid).solve(frozenset({"tie1", "market"}))
    direct = Direct(MILLBROOK, "open line.market 1", "open line.market 2", "close line.tie3 2")
    assert solution.voltage_pu["s2"] == pytest.approx(direct.lowest_pu("s2"), abs=1e-4)
    assert solution.voltage_pu["n1r"] > 122 / 120 > solution.voltage_pu["n1"]
    assert solution.loading_pct["quarry"] == pytest.approx(
        direct.amps("line.quarry").max() / 2.3, 0.01
    )


def test_a_generator_holds_its_voltage_where_the_engine_alone_overshoots(tmp_path):
    master = written(tmp_path, WEAK_TIE)
    with pytest.raises(AssertionError, match="no solution"):
        Direct(master, "open line.near 1", "enable line.tie")
    flow, point = PhaseFlow(read_model(master).grid), PowerPoint(frozenset({"near"}))
    normal = flow.solve(frozenset({"tie"}))
    assert flow.solve(*point).voltage_pu["b"] == pytest.approx(1.0, abs=1e-5)
    assert Direct(master, *flow.script(point)).lowest_pu("b") == pytest.approx(1.0, abs=1e-5)
    assert flow.solve(frozenset({"tie"})) == normal


def test_controls_that_never_settled_act_as_ever_in_the_next_solution(tmp_path):
    """At twice the load the large bank hunts, and the slower small one never gets its turn."""
    flow = PhaseFlow(read_model(written(tmp_path, HUNTING)).grid)
    before = flow.solve(frozenset(), scale=1.5)
    assert before.line_q_kvar["main"] < 1.5 * 500
    flow.solve(frozenset(), scale=2.0)
    assert flow.solve(frozenset(), scale=1.5) == before


def test_a_dark_section_with_no_way_to_the_ground_spoils_nothing(tmp_path):
    master = written(tmp_path, FLOATING)
    flow, point = PhaseFlow(read_model(master).grid), PowerPoint(frozenset({"spur"}))
    solution = flow.solve(*point)
    assert list(solution.voltage_pu) == ["a", "b"]
    direct = Direct(master, *flow.script(point))
    assert np.isfinite(direct.circuit.AllBusVmagPu).all()
    assert solution.voltage_pu["b"] == pytest.approx(direct.lowest_pu("b"), abs=1e-6)


def test_an_island_is_fed_by_its_own_source():
    grid = millbrook().grid
    solution = PhaseFlow(grid).solve(grid.ties | {"market"}, ("s3",))
    assert solution.voltage_pu["s3"] == pytest.approx(1.0, abs=1e-4)
    assert 770 < solution.slack_kva["s3"].real < 770 * 1.02


def test_violations_name_the_phase():
    case = with_limits(millbrook(), 1.015, 1.016, 30, None)
    state = Physics(case).solve(OperatingPoint(open_lines=case.grid.ties))
    found = {(each.kind, each.element): each for each in state.violations}
    direct = Direct(MILLBROOK)
    assert found["undervoltage", "s2"].value == pytest.approx(direct.node_pu["s2.1"], abs=1e-4)
    assert (found["undervoltage", "s2"].phase, found["overload", "market"].phase) == ("a", "a")
    assert "bus b2 on phase b, at farm behind it," in found["undervoltage", "b2"].message
    assert found["overvoltage", "n1r"].value == pytest.approx(
        max(direct.node_pu[f"n1r.{node}"] for node in "123"), abs=1e-4
    )


def test_a_delta_feeder_is_judged_between_phases(tmp_path):
    checked = new_case(tmp_path / "case", grid=written(tmp_path, DELTA), min_voltage=0.999)
    worst = checked.violations[0]
    direct = Direct(tmp_path / "Master.dss").circuit
    direct.SetActiveBus(worst.element)
    assert worst.value == pytest.approx(abs(direct.ActiveBus.puVLL.view(complex)).min(), abs=1e-4)
    assert "between phases" in worst.message


def test_only_limits_that_the_model_states_are_held_against_it(tmp_path):
    weak = DELTA.replace("kw=900", "kw=4500")
    assert not new_case(tmp_path / "a", grid=written(tmp_path, weak)).violations
    strict = written(tmp_path, f"{weak}Set NormVminpu=0.95\nLine.two.normamps=400")
    found = new_case(tmp_path / "b", grid=strict).violations
    assert {(v.kind, v.element) for v in found} >= {("overload", "two"), ("undervoltage", "c")}
    assert [v.element for v in found if v.kind == "overload"] == ["two"]


def test_edits_to_the_tables_reach_the_engine():
    grid = millbrook().grid
    changed = {"n4": {"p_kw": 900.0}, "n1": {"p_kw": 120.0}, "s1": {"embedded_p_kw": 450.0}}
    tie = Line(name="new tie", from_bus="s1", to_bus="s3", r_ohm=1.0, x_ohm=2.0, normally_open=True)
    edited = replace(
        grid,
        buses=tuple(replace(bus, **changed.get(bus.name, {})) for bus in grid.buses),
        lines=(*grid.lines, tie),
    )
    solution = PhaseFlow(edited).solve(grid.ties | {"harbour"})
    direct = Direct(
        MILLBROOK,
        f"load.quarry.kw=900 kvar={grid.bus['n4'].q_kvar}",
        "new load.x bus1=n1 kv=12.47 kw=120 kvar=0",
        "new generator.x bus1=s1 kv=12.47 kw=300 kvar=0",
        "new line.x bus1=s1 bus2=s3 r1=1 r0=1 x1=2 x0=2 c1=0 c0=0",
        "disable line.harbour",
    )
    assert solution.losses_kw == pytest.approx(direct.losses_kw, rel=1e-3)
    with pytest.raises(InputError, match="has phases abc, but its buses have abc and b"):
        PhaseFlow(replace(grid, lines=(*grid.lines, replace(tie, to_bus="b1"))))
