"""Unbalanced feeders for tests, and OpenDSS run directly as the second method."""

import os
from contextlib import chdir
from functools import cache
from random import Random

from adapters.opendss.library import DSS
from tests.support import ROOT

MILLBROOK = ROOT / "docs/how-to/millbrook/Master.dss"
PUBLIC = {
    "ieee13": "ieee13/IEEE13Nodeckt.dss",
    "ieee34": "ieee34/ieee34Mod1.dss",
    "ieee123": "ieee123/IEEE123Switches.dss",
    "ieee8500": "ieee8500/Master-unbal.dss",
    "ieee9500": "ieee9500/Master-unbal-initial-config.dss",
}
"""In the shared data, under `feeders`."""

DELTA = """
New Circuit.delta basekv=34.5 pu=1.0 mvasc3=2000 mvasc1=2100
New Transformer.sub buses=[sourcebus a] conns=[delta delta] kvs=[34.5 4.8] kvas=[3000 3000] xhl=6
New Transformer.ab phases=1 buses=[a.1.2 r.1.2] conns=[delta delta] kvs=[4.8 4.8] kvas=[2000 2000]
~ xhl=0.5
New Transformer.cb like=ab buses=[a.3.2 r.3.2]
New Line.jumper phases=1 bus1=a.2 bus2=r.2 r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0
New RegControl.ab transformer=ab winding=2 vreg=122 band=2 ptratio=40
New RegControl.cb like=ab transformer=cb
New LineCode.ug r1=0.3 x1=0.2 r0=0.9 x0=0.5 c1=250 c0=250 units=km
New Line.one bus1=r bus2=b linecode=ug length=1.5
New Line.two bus1=b bus2=c linecode=ug length=1
New Line.pair phases=2 bus1=b.1.3 bus2=d.1.3 r1=0.4 x1=0.3 r0=0.9 x0=0.9 length=1
New Load.b phases=1 conn=delta bus1=b.1.2 kv=4.8 kw=500 pf=0.9 model=2
New Load.c conn=delta bus1=c kv=4.8 kw=900 pf=0.9
New Load.d phases=1 conn=delta bus1=d.1.3 kv=4.8 kw=150 pf=0.9 model=5
Set VoltageBases=[34.5 4.8]
CalcV
"""


@cache
def _engine():
    with chdir(os.curdir):
        engine = DSS.NewContext()
    engine.AllowEditor = engine.AllowForms = engine.AllowChangeDir = False
    return engine


class Direct:
    """A master file in an engine of its own, with further commands, solved."""

    def __init__(self, master, *commands):
        engine = _engine()
        engine.Text.Commands("clear\nset defaultbasefrequency=60")  # it outlasts a circuit
        if master == MILLBROOK:  # its last line would write a report beside it
            text = master.read_text().replace("Show ", "! ").replace("BusCoords", "! ")
            codes = master.with_name("LineCodes.dss").read_text()
            engine.Text.Commands(text.replace("Redirect LineCodes.dss", codes))
        else:
            engine.Text.Command = f'redirect "{master}"'
        for command in ("set maxiterations=100 maxcontroliter=100", *commands, "solve"):
            engine.Text.Command = command
        circuit = engine.ActiveCircuit
        assert circuit.Solution.Converged, "OpenDSS finds no solution"
        nodes = zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True)
        self.node_pu = {node: pu for node, pu in nodes if pu > 0.2}
        self.losses_kw = circuit.Losses[0] / 1000
        self.load_kw = sum(load.kW for load in circuit.Loads)
        self.circuit = circuit

    def lowest_pu(self, *buses):
        nodes = self.node_pu.items()
        return min(pu for node, pu in nodes if not buses or node.rpartition(".")[0] in buses)

    def amps(self, element):
        self.circuit.SetActiveElement(element)
        return abs(self.circuit.ActiveCktElement.Currents.view(complex))


def written(folder, text, name="Master.dss"):
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def random_faults(case, seed):
    """Three to eight lines."""
    draw = Random(seed)
    lines = [a.name for a in case.grid.lines if a.kind == "line" and not a.normally_open]
    return draw.sample(lines, draw.randint(3, 8))


def exported_error_pu(master, run_folder, step):
    """How far OpenDSS is from the twin at the worst bus. The model must have no secondaries."""
    from twin import export

    state = export(run_folder, step, script := run_folder / f"step-{step}.dss").state
    direct = Direct(master, f'redirect "{script}"')
    assert {node.rpartition(".")[0] for node in direct.node_pu} == set(state.voltage_pu)
    return max(abs(direct.lowest_pu(bus) - pu) for bus, pu in state.voltage_pu.items())


def case_of(master):
    from twin.cases.builder.assumptions import completed_case
    from twin.cases.builder.networks import read_networks

    return completed_case(master.parent.name, read_networks(master, None, None, None))


@cache
def millbrook():
    return case_of(MILLBROOK)
