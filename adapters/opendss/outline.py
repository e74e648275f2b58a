"""A model's primary network in the case's own terms, which is what the optimiser sees of it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from math import sqrt
from statistics import fmean
from typing import Literal, cast

from adapters.importing.limits import ASSUMED_LIMITS_PU, room_above, room_below
from adapters.opendss.elements import PHASES
from adapters.opendss.model import Model
from adapters.opendss.primary import Bank, Primary, Span
from adapters.opendss.script import Script
from scenarios.network.grid import Bus, Grid, Line, Phases, Source

_NAMEPLATE = 1 / 1.1
"""A transformer's kVA, as a share of the normal rating that OpenDSS derives from it."""
_Device = Literal["none", "breaker", "recloser", "fuse"]
_DEVICES: dict[str, _Device] = {"recloser": "recloser", "relay": "breaker", "fuse": "fuse"}
_SOURCES_OF_RATINGS = {
    "linecode": "linecode",
    "geometry": "linegeometry",
    "xfmrcode": "xfmrcode",
    **dict.fromkeys(("wire", "wires"), "wiredata"),
    **dict.fromkeys(("cncable", "cncables"), "cndata"),
    **dict.fromkeys(("tscable", "tscables"), "tsdata"),
}


@lru_cache(2)
def outline_of(script: Script) -> "Outline":
    return Outline(Model(script))


class Outline:
    def __init__(self, model: Model) -> None:
        self.model, self.primary = model, Primary(model)
        self.members: dict[str, list[str]] = defaultdict(list)
        """By bus of the case, the buses of the model that it stands for."""
        for bus, home in self.primary.home.items():
            self.members[home].append(bus)
        self.overloaded_transformers: list[str] = []
        self._by_phase: dict[str, dict[int, complex]] = defaultdict(lambda: defaultdict(complex))
        self._gather_by_phase()
        devices = {kind for each in model.switchgear.values() for kind, _ in each}
        grid = Grid(
            buses=tuple(self._buses()),
            lines=tuple(self._line(name, bank) for name, bank in self.primary.banks.items()),
            sources=tuple(
                Source(bus=bus, voltage_pu=round(self._level_pu(bus), 6))
                for bus in self.primary.source_buses
            ),
            isolation="section" if devices & {"fuse", "recloser"} else "line",
        )
        self.grid = replace(grid, buses=tuple(self._with_limits(grid)))

    def stated_limit_pu(self, side: Literal["min", "max"]) -> float | None:
        """A storm is an emergency, so the emergency limit comes first."""
        options = self.model.script.options
        stated = options.get(f"emergv{side}pu") or options.get(f"normv{side}pu")
        return float(stated) if stated else None

    def _level_pu(self, bus: str) -> float:
        return fmean(self.primary.intact_pu(bus))

    def _gather_by_phase(self) -> None:
        """What leaves each bus on each phase, other than through the case's own lines."""
        banked = {span.part.name for bank in self.primary.banks.values() for span in bank.spans}
        for name, part in self.model.parts.items():
            if name not in banked and part.kind != "vsource":
                for end, powers in zip(part.terminals, self.model.kva[name].tolist(), strict=True):
                    if end.bus not in self.primary.secondaries:
                        for node, kva in zip(end.nodes, powers, strict=True):
                            self._by_phase[self.primary.home[end.bus]][node] += kva

    def _buses(self) -> Iterator[Bus]:
        model, home = self.model, self.primary.home
        demand: dict[str, complex] = defaultdict(complex)
        embedded: dict[str, complex] = defaultdict(complex)
        customers: dict[str, int] = defaultdict(int)
        for name, load in model.loads.items():
            kva, bus = load.kva * load.multiplier, home[load.bus]
            demand[bus] += kva if kva.real >= 0 else 0
            embedded[bus] -= kva if kva.real < 0 else 0
            if (counts := model.script.stated[name].get("numcust")) and counts[-1].isdigit():
                customers[bus] += int(counts[-1])
        for name, part in model.parts.items():
            if name not in model.branches and part.kind not in ("load", "vsource"):
                embedded[home[part.bus]] -= complex(model.kva[name].sum())
        for bus in self.primary.buses:
            drawn = [self._by_phase[bus][node] for node in self.primary.nodes[bus]]
            extra = [kva - sum(drawn) / len(drawn) for kva in drawn]
            unbalance = tuple((_rounded(kva.real, 2), _rounded(kva.imag, 2)) for kva in extra)
            lowest_pu = min(min(self.primary.intact_pu(each)) for each in self.members[bus])
            yield Bus(
                name=bus,
                base_kv=round(model.phase_kv[bus] * sqrt(3), 6),
                p_kw=_rounded(demand[bus].real, 6),
                q_kvar=_rounded(demand[bus].imag, 6),
                customers=customers.get(bus),
                embedded_p_kw=_rounded(embedded[bus].real, 2),
                embedded_q_kvar=_rounded(embedded[bus].imag, 2),
                phases=cast(Phases, self.primary.phases(bus)),
                unbalance_kva=unbalance if any(map(any, unbalance)) else (),
                secondary_drop_pu=round(min(self.primary.intact_pu(bus)) - lowest_pu, 5),
            )

    def _with_limits(self, grid: Grid) -> Iterator[Bus]:
        live = grid.trace(grid.source_buses, grid.ties)
        seen = {
            bus: [pu for each in self.members[bus] for pu in self.primary.intact_pu(each)]
            for bus in live
        }
        stated_low, stated_high = self.stated_limit_pu("min"), self.stated_limit_pu("max")
        low, high = stated_low or ASSUMED_LIMITS_PU[0], stated_high or ASSUMED_LIMITS_PU[1]
        sags = not stated_low and min(map(min, seen.values())) < low
        swells = not stated_high and max(map(max, seen.values())) > high
        for bus in grid.buses:
            own = seen.get(bus.name, [1.0])
            min_pu = room_below(low, min(own)) if sags else low
            max_pu = room_above(high, max(own)) if swells else high
            yield replace(bus, min_pu=min_pu, max_pu=max_pu)

    def _line(self, name: str, bank: Bank) -> Line:
        model = self.model
        series = [model.series[s.part.name] for s in bank.spans if s.part.name in model.series]
        coils = [span for span in bank.spans if span.part.name in model.windings]
        own_ohm = [each.self_ohm - each.mutual_ohm for each in series]
        own_ohm += map(self._winding_ohm, coils)
        ohm = sum(own_ohm) / len(own_ohm)
        mutual_ohm = sum(each.mutual_ohm for each in series) / len(own_ohm)
        is_line = any(span.part.kind == "line" for span in bank.spans)
        kind: Literal["line", "cable", "transformer", "coupler"] = "line"
        if coils:
            kind = "transformer"
        elif not is_line or all(each.is_switch for each in series):
            kind = "coupler"
        elif all(each.is_cable for each in series):
            kind = "cable"
        length_km = series[0].length_km if kind in ("line", "cable") else None
        line = Line(
            name=name,
            from_bus=bank.from_bus,
            to_bus=bank.to_bus,
            r_ohm=_rounded(max(ohm.real, 0.0), 8),
            x_ohm=_rounded(ohm.imag, 8),
            mutual_r_ohm=_rounded(mutual_ohm.real, 8),
            mutual_x_ohm=_rounded(mutual_ohm.imag, 8),
            max_i_a=self._rating_a(name, bank),
            kind=kind,
            normally_open=bank.is_open,
            switch=self._switch(bank),
            device=self._device(bank),
            length_km=length_km and round(length_km, 6),
            phases=self._phases(bank),
        )
        return self._transforming(line, coils) if coils else line

    def _phases(self, bank: Bank) -> Phases:
        """As named at `to_bus`, and only those that both ends have."""
        nodes, found = self.primary.nodes, set[int]()
        for span in bank.spans:
            start, end = span.ends
            if span.part.name in self.model.windings:
                found |= end.phases
            else:
                pairs = zip(start.nodes, end.nodes, strict=True)
                found |= {far for near, far in pairs if near in nodes[start.bus]}
        shared = [node for node in nodes[bank.to_bus] if node in found] or nodes[bank.to_bus][:1]
        return cast(Phases, "".join(PHASES[node] for node in shared))

    def _switch(self, bank: Bank) -> Literal["none", "from", "to", "both"]:
        at_start = at_end = False
        for part, start, end in bank.spans:
            terminals = {terminal for _, terminal in self.model.switchgear.get(part.name, ())}
            if part.name in self.model.series and self.model.series[part.name].is_switch:
                terminals = {start, end}
            at_start, at_end = at_start or start in terminals, at_end or end in terminals
        if at_start:
            return "both" if at_end else "from"
        return "to" if at_end else "none"

    def _device(self, bank: Bank) -> _Device:
        switchgear = self.model.switchgear
        kinds = {kind for span in bank.spans for kind, _ in switchgear.get(span.part.name, ())}
        return next((device for kind, device in _DEVICES.items() if kind in kinds), "none")

    def _winding_ohm(self, span: Span) -> complex:
        windings = self.model.windings[span.part.name]
        far = windings[max(span.start, span.end)]
        return far.impedance_ohm * (windings[span.end].phase_kv / far.phase_kv) ** 2

    def _rating_a(self, name: str, bank: Bank) -> float | None:
        """Only what the model states: OpenDSS gives every other line 400 A."""
        ratings = []
        for part, _, end in bank.spans:
            if part.name in self.model.series:
                if self._states(part.name, "normamps"):
                    ratings.append(self.model.series[part.name].rating_a)
                continue
            rating_a = self.model.windings[part.name][end].rating_a
            if self._states(part.name, "normhkva"):
                ratings.append(rating_a)
            elif self._states(part.name, "kva") or self._states(part.name, "kvas"):
                if self.model.amps[part.name][end].max() > rating_a * _NAMEPLATE:
                    self.overloaded_transformers.append(name)
                    return None
                ratings.append(rating_a)
        return min((round(amps, 3) for amps in ratings if amps > 0), default=None)

    def _states(self, element: str, name: str) -> bool:
        """Itself, or through its line code, its geometry or its wires."""
        stated = self.model.script.stated.get(element, {})
        return name in stated or any(
            self._states(f"{kind}.{stated[key][0].replace(',', ' ').split()[0].lower()}", name)
            for key, kind in _SOURCES_OF_RATINGS.items()
            if key in stated
        )

    def _transforming(self, line: Line, coils: list[Span]) -> Line:
        """The ratio is the one that the intact solution shows, whatever the connections."""
        model = self.model
        phase_kv = model.phase_kv[line.to_bus]
        sent_pu, held_pu = self._level_pu(line.from_bus), self._level_pu(line.to_bus)
        if not line.normally_open and min(sent_pu, held_pu) > 0.5:
            mva = -sum(complex(model.kva[s.part.name][s.end].sum()) for s in coils) / 1000
            drop = complex(line.r_ohm, -line.x_ohm) * mva / (phase_kv**2 * len(line.phases))
            line = replace(line, ratio=round(sent_pu / sqrt(held_pu**2 + 2 * drop.real), 6))
        held = {(span.part.name, span.end) for span in coils}
        controls = [r for r in model.regulators.values() if (r.transformer, r.winding) in held]
        if not controls or model.controls_are_off:
            return line
        between_phases = not model.windings[coils[0].part.name][coils[0].end].is_grounded
        factor = sqrt(3) if between_phases else 1.0
        ohm = sum(each.compensation_ohm for each in controls) / len(controls) / factor
        reverse_kw = [each.reverse_kw for each in controls if each.reverse_kw is not None]
        return replace(
            line,
            holds_pu=round(fmean(each.volts for each in controls) / factor / phase_kv / 1000, 6),
            compensator_r_ohm=_rounded(ohm.real, 6),
            compensator_x_ohm=_rounded(ohm.imag, 6),
            reverse_kw=sum(reverse_kw) / len(line.phases) if reverse_kw else None,
        )


def _rounded(value: float, digits: int) -> float:
    """With no negative zero, which a table would show."""
    return round(value, digits) + 0.0
