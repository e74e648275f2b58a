"""A model as the engine understands it: its elements, and its solution with nothing broken."""

from collections.abc import Iterator
from math import log, sqrt
from typing import Any, NamedTuple

import numpy as np

from adapters.importing.elements import check_size
from adapters.opendss import elements
from adapters.opendss.elements import PLANT, Element, Series, Winding, bus_of, named, said
from adapters.opendss.engine import Engine, Refused, engine
from adapters.opendss.script import Script
from scenarios.errors import InputError

LEAST_ITERATIONS = 100
"""The engine's own 15 leave large feeders unsolved, and it does not say so."""

_PROTECTION = ("fuse", "recloser", "relay", "swtcontrol")
_BRANCHES = ("line", "transformer", "autotrans", "reactor", "capacitor")
_KEEP_STATE = (
    "invcontrol",
    "expcontrol",
    "storagecontroller",
    "gendispatcher",
    "upfc",
    "indmach012",
)
_HOLDING = ("maxkvar", "minkvar", "pvfactor")
_WHOLE_MATRIX = 2


class Load(NamedTuple):
    bus: str
    kva: complex
    """As stated."""
    multiplier: float


class Regulator(NamedTuple):
    transformer: str
    winding: int
    """The one whose voltage it holds, from 0."""
    volts: float
    compensation_ohm: complex
    """All as on the primary side."""
    is_reversible: bool
    """Whether it has a second mode, for power that flows backwards."""
    reverse_kw: float | None
    """From how much of that on it measures its other side."""


class Model:
    """Read once. Afterwards `script` and `prelude` build it again, ready to be switched."""

    def __init__(self, script: Script) -> None:
        if "vsource.source" not in script.stated:
            raise InputError("it defines no circuit: there is no 'New Circuit'")
        self.script = script
        self.prelude: list[str] = []
        with engine() as dss:
            try:
                dss.build(script.commands)
            except Refused as error:
                # A line that only sets an option may be in a file that is no model.
                is_option = script.commands[error.index].startswith("set")
                reason = "OpenDSS does not accept this value here" if is_option else error.reason
                if "user-written" in reason:
                    reason = "an element needs a UserModel, which is a library and is never loaded"
                raise InputError(f"{script.places[error.index]}: {reason}") from None
            dss.forget()
            try:
                self._read(dss)
            except Refused as error:
                raise InputError(f"OpenDSS cannot build the circuit: {error.reason}") from None

    def of_class(self, *kinds: str) -> list[str]:
        return [name for name in self.script.stated if name.partition(".")[0] in kinds]

    def _read(self, dss: Engine) -> None:
        circuit = dss.circuit
        solution = circuit.Solution
        self.load_multiplier: float = solution.LoadMult
        self.controls_are_off: bool = solution.ControlMode == -1
        most = [
            max(n, LEAST_ITERATIONS)
            for n in (solution.MaxIterations, solution.MaxControlIterations)
        ]
        self._prepare(dss, "set maxiterations={} maxcontroliter={}".format(*most), "makebuslist")
        check_size(circuit.NumBuses, "buses")
        self._in_service = {name for name in self.script.stated if _is_enabled(circuit, name)}
        self.regulators = {name: _regulator(circuit, name) for name in self._working("regcontrol")}
        self.capacitor_controls = {
            name: f"capacitor.{said(circuit, name, 'capacitor')}"
            for name in self._working("capcontrol")
        }
        self.voltage_holders = [
            name for name in self._working("generator") if said(circuit, name, "model") == "3"
        ]
        self.start = ["reset controls", *self.controlled_state(circuit)]
        """Puts taps and capacitors where the model leaves them."""
        self._take_over_switchgear(dss)
        self._read_branches(dss)
        dss.run(self.start)
        if not dss.solve(self.voltage_holders):
            raise InputError("OpenDSS finds no solution for it, even with nothing broken")
        self._read_solution(circuit)
        self._read_bases(dss)
        self.keeps_state = bool(self._working(*_KEEP_STATE))
        """Whether a solution leaves a mark that only building the circuit again wipes out."""

    def controlled_state(self, circuit: Any) -> Iterator[str]:
        """What puts taps, capacitors and regulating generators back where they are now."""
        for name in dict.fromkeys(each.transformer for each in self.regulators.values()):
            yield f"edit {named(name)} taps={said(circuit, name, 'taps')}"
        for name in dict.fromkeys(self.capacitor_controls.values()):
            yield f"edit {named(name)} states={said(circuit, name, 'states')}"
            verb = "open" if any(elements.open_conductors(circuit, name)) else "close"
            yield f"{verb} {named(name)} 1"
        for name in self.voltage_holders:
            kept = (f"{each}={said(circuit, name, each)}" for each in _HOLDING)
            circuit.Generators.Name = name.partition(".")[2]
            kvar = circuit.Generators.kvar
            yield f"edit {named(name)} kvar={kvar!r} {' '.join(kept)}"

    def _working(self, *kinds: str) -> list[str]:
        return [name for name in self.of_class(*kinds) if name in self._in_service]

    def _prepare(self, dss: Engine, *commands: str) -> None:
        dss.run(commands)
        self.prelude += commands

    def _take_over_switchgear(self, dss: Engine) -> None:
        """Switching is the twin's. Disabled lines become open ones, so no bus comes or goes."""
        circuit = dss.circuit
        self.switchgear: dict[str, list[tuple[str, int]]] = {}
        """By element: the class of each device that opens it, and at which terminal, from 0."""
        for name in self._working(*_PROTECTION):
            device = name.partition(".")[0], int(said(circuit, name, "switchedterm")) - 1
            self.switchgear.setdefault(said(circuit, name, "switchedobj"), []).append(device)
        if self.switchgear:
            dss.solve(self.voltage_holders)  # some take up their stated position only now
        self.open_at = {
            name: conductors
            for name in self._working(*_BRANCHES)
            if name not in self.capacitor_controls.values()
            and (conductors := tuple(elements.open_conductors(circuit, name)))
        }
        idle = self._working(*_PROTECTION, "energymeter", "sensor")
        self._prepare(dss, *(f"disable {named(name)}" for name in idle))
        buses = set(circuit.AllBusNames)
        spares = [
            name
            for name in self.of_class("line")
            if name not in self._in_service
            and buses >= {bus_of(said(circuit, name, end)) for end in ("bus1", "bus2")}
        ]
        self._prepare(dss, *(f"enable {named(name)}" for name in spares), "makebuslist")
        self._in_service.update(spares)
        for name in spares:
            phases = range(1, elements.element(circuit, name).phase_count + 1)
            self.open_at[name] = tuple((end, each) for end in (1, 2) for each in phases)
        self.left_out = [n for n in self.of_class(*_BRANCHES, *PLANT) if n not in self._in_service]

    def _read_branches(self, dss: Engine) -> None:
        circuit = dss.circuit
        parts = [elements.element(circuit, name) for name in self._working(*_BRANCHES)]
        self.parts = {part.name: part for part in parts}
        self.branches = {p.name: p for p in parts if len({end.bus for end in p.terminals}) > 1}
        dss.run(line for name in self.open_at for line in self.switched(name, "close"))
        circuit.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
        self.series: dict[str, Series] = {
            name: elements.series(circuit, part)
            for name, part in self.branches.items()
            if part.kind not in ("transformer", "autotrans")
        }
        self.windings: dict[str, tuple[Winding, ...]] = {
            name: elements.windings(circuit, part)
            for name, part in self.branches.items()
            if name not in self.series
        }
        self._prepare(dss, *(line for name in self.open_at for line in self.as_stated(name)))

    def switched(self, name: str, verb: str) -> list[str]:
        """The commands that open or close an element at every terminal."""
        return [f"{verb} {named(name)} {n + 1}" for n in range(len(self.parts[name].terminals))]

    def as_stated(self, name: str) -> list[str]:
        opened = (f"open {named(name)} {end} {each}" for end, each in self.open_at.get(name, ()))
        return [*self.switched(name, "close"), *opened]

    def _read_solution(self, circuit: Any) -> None:
        volts = circuit.AllBusVolts.view(complex).tolist()
        self.volts: dict[str, dict[int, complex]] = {bus: {} for bus in circuit.AllBusNames}
        """By bus and node."""
        for name, value in zip(circuit.AllNodeNames, volts, strict=True):
            bus, _, node = name.rpartition(".")
            self.volts[bus][int(node)] = value
        shunts = self._working("load", "vsource", *PLANT)
        self.parts |= {name: elements.element(circuit, name) for name in shunts}
        self.kva: dict[str, np.ndarray] = {}
        """What flows into each element, by terminal and conductor."""
        self.amps: dict[str, np.ndarray] = {}
        for name, part in self.parts.items():
            circuit.SetActiveElement(name)
            powers = circuit.ActiveCktElement.Powers.view(complex)
            self.kva[name] = powers.reshape(len(part.terminals), -1)
            if name in self.windings:
                currents = circuit.ActiveCktElement.Currents.view(complex)
                self.amps[name] = abs(currents).reshape(len(part.terminals), -1)[
                    :, : part.phase_count
                ]
        self.loads = {name: self._load(circuit, self.parts[name]) for name in self._working("load")}
        self.source_pu = {n: float(said(circuit, n, "pu")) for n in self._working("vsource")}
        self.plant = self._working(*PLANT)
        self.generators = {
            name: (
                bus_of(said(circuit, name, "bus1")),
                float(said(circuit, name, "kw")) * (name in self._in_service),
            )
            for name in self.of_class("generator")
        }
        """Each one's bus and its set output, which is none if it is disabled."""
        self._source_kv = float(said(circuit, "vsource.source", "basekv"))

    def _load(self, circuit: Any, part: Element) -> Load:
        loads = circuit.Loads
        loads.Name = part.own_name
        is_fixed = loads.Status == 1
        return Load(
            part.bus, complex(loads.kW, loads.kvar), 1 if is_fixed else self.load_multiplier
        )

    def _read_bases(self, dss: Engine) -> None:
        """A bus that the model gives no base takes the rated voltage nearest to its own."""
        circuit = dss.circuit
        self.phase_kv: dict[str, float] = {}
        for index, bus in enumerate(self.volts):
            circuit.SetActiveBusi(index)
            self.phase_kv[bus] = circuit.ActiveBus.kVBase
        self.unbased = [bus for bus, kv in self.phase_kv.items() if not kv]
        rated = {each.phase_kv for coils in self.windings.values() for each in coils}
        rated = {*rated, *self.phase_kv.values(), self._source_kv / sqrt(3)} - {0.0}
        for bus in self.unbased:
            kv = max((abs(volts) / 1000 for volts in self.volts[bus].values()), default=0.0)
            kv = kv if kv > 0.01 else max(rated)
            self.phase_kv[bus] = base = min(sorted(rated), key=lambda each: abs(log(each / kv)))
            self._prepare(dss, f"setkvbase bus={named(bus)} kvln={base!r}")


def _is_enabled(circuit: Any, name: str) -> bool:
    """Line codes, wires and curves are no elements of the circuit."""
    kind = name.partition(".")[0]
    known = (*_BRANCHES, *PLANT, *_PROTECTION, *_KEEP_STATE, "load", "vsource")
    if kind not in (*known, "regcontrol", "capcontrol", "energymeter", "sensor"):
        return False
    return circuit.SetActiveElement(name) >= 0 and circuit.ActiveCktElement.Enabled


def _regulator(circuit: Any, name: str) -> Regulator:
    controls = circuit.RegControls
    controls.Name = name.partition(".")[2]
    ratio = controls.PTratio
    kind = (
        "autotrans"
        if circuit.SetActiveElement(f"transformer.{controls.Transformer}") < 0
        else "transformer"
    )
    turns, is_cogen = (said(circuit, name, mode) == "yes" for mode in ("reversible", "cogen"))
    return Regulator(
        transformer=f"{kind}.{controls.Transformer.lower()}",
        winding=controls.Winding - 1,
        volts=controls.ForwardVreg * ratio,
        compensation_ohm=complex(controls.ForwardR, controls.ForwardX) * ratio / controls.CTPrimary,
        is_reversible=turns or is_cogen,
        reverse_kw=float(said(circuit, name, "revthreshold")) if turns and not is_cogen else None,
    )
