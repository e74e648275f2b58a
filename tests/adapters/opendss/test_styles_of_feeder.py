"""Made-up models in the styles of the public test feeders, from `new` to `export`."""

import pytest

from tests.feeders import Direct, written
from tests.support import ROOT
from twin import check, export, new_case, restore, validate

FOUR_NODES = """
New Circuit.four basekV=12.47 phases=3 mvasc3=200000 200000
Set EarthModel=Carson
New WireData.phase Runits=mi Rac=0.3 GMRunits=ft GMRac=0.024 Radunits=in Diam=0.72
New WireData.neutral Runits=mi Rac=0.6 GMRunits=ft GMRac=0.008 Radunits=in Diam=0.56
New LineGeometry.wye nconds=4 nphases=3 reduce=yes
~ cond=1 wire=phase units=ft x=-4 h=28 cond=2 wire=phase units=ft x=-1.5 h=28
~ cond=3 wire=phase units=ft x=3 h=28 cond=4 wire=neutral units=ft x=0 h=24
New LineGeometry.delta nconds=3 nphases=3
~ cond=1 wire=phase units=ft x=-4 h=28 cond=2 wire=phase units=ft x=-1.5 h=28
~ cond=3 wire=phase units=ft x=3 h=28
New Line.high geometry=wye length=2000 units=ft bus1=sourcebus bus2=n2
{bank}
New Line.low geometry={side} length=2500 units=ft bus1=n3 bus2=n4
New Load.a phases=1 bus1=n4.{nodes[0]} conn={side} kV={kv} kW=600 pf=0.85 vminpu=0.7
New Load.b phases=1 bus1=n4.{nodes[1]} conn={side} kV={kv} kW=900 pf=0.9 vminpu=0.7
New Load.c phases=1 bus1=n4.{nodes[2]} conn={side} kV={kv} kW=1200 pf=0.95 vminpu=0.7
Set VoltageBases=[12.47 {low_kv}]
CalcVoltageBases
"""
BANK = "New Transformer.t buses=[{}] conns=[{}] kvs=[12.47 {}] kvas=[6000 6000] xhl=6 %loadloss=1"
OPEN_BANK = """
New Transformer.t1 phases=1 buses=[n2.1 n3.1.2] kvs=[7.2 4.16] kvas=[2000 2000] xhl=6 %loadloss=1
New Transformer.t2 like=t1 buses=[n2.2 n3.2.3]
"""
BANKS = {
    "wye to wye": (BANK.format("n2 n3", "wye wye", 4.16), "wye", 4.16),
    "delta to wye": (BANK.format("n2 n3", "delta wye", 4.16), "wye", 4.16),
    "wye to delta": (BANK.format("n2 n3", "wye delta", 4.16), "delta", 4.16),
    "floating wye to delta": (BANK.format("n2.1.2.3.4 n3", "wye delta", 4.16), "delta", 4.16),
    "delta to delta": (BANK.format("n2 n3", "delta delta", 4.16), "delta", 4.16),
    "up from delta to wye": (BANK.format("n2 n3", "delta wye", 24.9), "wye", 24.9),
    "open wye to open delta": (OPEN_BANK, "delta", 4.16),
}


def through_a_fault(master, folder, fault):
    """The played plan, once the intact case and an exported step have agreed with OpenDSS."""
    new_case(folder / "case", grid=master)
    intact, direct = check(folder / "case").summary(), Direct(master)
    assert intact["violations"] == []
    assert intact["load_mw"] == pytest.approx(direct.load_kw / 1000, rel=1e-3)
    assert intact["losses_kw"] == pytest.approx(direct.losses_kw, rel=1e-3)
    assert intact["min_voltage_pu"] == pytest.approx(direct.lowest_pu(), abs=5e-4)

    plan = restore(folder / "case", faults=[fault]).plan
    played = validate(folder / "case", plan)
    assert not played.violations and not played.summary()["cut_off"]
    played.write(folder / "run")
    state = export(folder / "run", 2, folder / "step.dss").state
    direct = Direct(master, f'redirect "{folder / "step.dss"}"')
    assert min(state.voltage_pu.values()) == pytest.approx(direct.lowest_pu(), abs=5e-4)
    assert state.losses_kw == pytest.approx(direct.losses_kw, rel=1e-3, abs=1e-3)
    return played


@pytest.mark.parametrize(
    ("name", "fault", "lost_kwh"),
    [
        ("three_wire", "l3", 0.5 * (240 + 270 + 120)),
        ("low_voltage", "line2", 0.5 * (7.5 + 11 + 7.5)),
    ],
)
def test_a_tie_brings_all_back_at_the_first_switching(tmp_path, name, fault, lost_kwh):
    played = through_a_fault(ROOT / "tests/data/feeders" / name / "Master.dss", tmp_path, fault)
    assert played.electric_loss_mwh == pytest.approx(lost_kwh / 1000)


def test_one_feeder_of_a_substation_picks_up_the_end_of_another(tmp_path):
    played = through_a_fault(ROOT / "tests/data/feeders/substation/Master.dss", tmp_path, "oh_12")
    assert "sw_77" in played.plan.steps[1].closed


@pytest.mark.parametrize("name", BANKS)
def test_each_connection_of_a_transformer_bank(tmp_path, name):
    bank, side, low_kv = BANKS[name]
    nodes, kv = (("1.2", "2.3", "3.1"), low_kv) if side == "delta" else ("123", low_kv / 3**0.5)
    text = FOUR_NODES.format(bank=bank, side=side, nodes=nodes, kv=kv, low_kv=low_kv)
    played = through_a_fault(written(tmp_path, text), tmp_path, "low")
    assert played.electric_loss_mwh == pytest.approx(2.7 * played.metrics.power.restored_h["100"])
