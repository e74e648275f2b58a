"""Pick up all the load that passes the physics, with generators and storage where it takes them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from scenarios.commands import Command
from scenarios.operating import Injection
from scenarios.plan import GeneratorSetting, PlanStep, StorageSetting
from scenarios.values import TIME_TOLERANCE_H
from twin.control.follower import step_commands
from twin.control.priority.worth import Valuer, Worth
from twin.engine import Desk, Preview

SUPPORT = ((0.0, None), (0.5, 0.0), (1.0, 0.0), (1.0, 0.25), (1.0, 0.5), (1.0, 1.0))
"""Shares of the generators' and the units' power, in the order tried. None is no kvar either."""


@dataclass(frozen=True)
class Layout:
    open_lines: frozenset[str]
    islands: frozenset[str] = frozenset()
    """The units and generators that form one."""
    support: int = 0
    charging: frozenset[str] = frozenset()
    live: frozenset[str] = field(default=frozenset(), compare=False)


class Switchboard:
    """One step's trials."""

    def __init__(self, desk: Desk, worth_of: Valuer) -> None:
        self._desk, self._world, self._case = desk, desk.world, desk.case
        self._worth_of = worth_of
        world = desk.world
        locked = desk.situation().locked
        operable = self._case.grid.switches.union(world.repaired).intersection(desk.case.grid.line)
        self._operable = operable - locked - world.faults.keys()
        self._connected = {unit.name: unit.bus for unit in world.units.values() if unit.bus}
        self.weak_spots: dict[str, Worth] = {}
        """Where voltage stopped a closing, and what that closing would have picked up."""

    def best(self) -> Layout | None:
        """Grown from the present layout or from the normal one; None if nothing passes."""
        now = frozenset(self._world.open_lines)
        starts = dict.fromkeys([now | (self._case.grid.ties & self._operable), now])
        sound = [layout for lines in starts if (layout := self._supported(Layout(lines)))]
        if not sound and (bare := self._supported(Layout(now | self._operable))):
            sound = [bare]
        grown = (self._with_islands(self._grown(layout)) for layout in sound)
        best = max(grown, key=lambda each: (self._worth_of(each.live), -each.support), default=None)
        return best and self._with_charging(best)

    def as_it_stands(self) -> Layout | None:
        """No switching, but support if that is needed."""
        return self._supported(Layout(frozenset(self._world.open_lines)))

    def commands(self, layout: Layout) -> list[Command]:
        return step_commands(self._world, self._step(layout))

    def _grown(self, layout: Layout) -> Layout:
        tried: set[str] = set()
        while choices := [choice for choice in self._closings(layout) if choice[-1] not in tried]:
            *_, gain, line = max(choices)
            tried.add(line)
            trial = replace(layout, open_lines=layout.open_lines - {line})
            layout = self._supported(trial, gain) or layout
        return layout

    def _closings(self, layout: Layout) -> Iterator[tuple[bool, Worth, str]]:
        """A feeder's own lines come before ties, and then the most valuable first."""
        grid = self._case.grid
        for name in self._operable & layout.open_lines:
            line = grid.line[name]
            dark = {line.from_bus, line.to_bus} - layout.live
            if len(dark) == 1:
                gain = self._worth_of(grid.trace(dark, layout.open_lines))
                yield not line.normally_open, gain, name

    def _with_islands(self, layout: Layout) -> Layout:
        case = self._case
        formers = [
            (name, bus) for name, bus in self._connected.items() if case.unit[name].grid_forming
        ]
        formers += [(each.name, each.bus) for each in case.generators if each.grid_forming]
        for name, bus in formers:
            if bus not in layout.live:
                dark = case.grid.trace([bus], layout.open_lines)
                inner = {line.name for b in dark for line in case.grid.lines_at[b]} & self._operable
                whole = replace(layout, islands=layout.islands | {name})
                smallest = replace(whole, open_lines=whole.open_lines | inner)
                if island := self._supported(whole) or self._supported(smallest):
                    layout = self._grown(island)
        return layout

    def _with_charging(self, layout: Layout) -> Layout:
        for name in self._connected:
            if self._charge_kw(name) > 1 and not layout.support and not layout.islands:
                trial = replace(layout, charging=layout.charging | {name})
                if self._passes(self._preview(trial)):
                    layout = trial
        return layout

    def _supported(self, layout: Layout, gain: Worth | None = None) -> Layout | None:
        """The layout with the least support that lets it pass."""
        preview = None
        for support in range(layout.support, len(SUPPORT)):
            trial = replace(layout, support=support)
            preview = self._preview(trial)
            if self._passes(preview):
                return replace(trial, live=frozenset(preview.after.state.voltage_pu))
            if not all(outcome.ok for outcome in preview.outcomes):
                return None
        sagging = [v for v in preview.violations if v.kind == "undervoltage"] if preview else []
        if gain and sagging:
            self.weak_spots[sagging[0].element] = gain
        return None

    def _preview(self, layout: Layout) -> Preview:
        return self._desk.preview(self.commands(layout), ignoring_delay=True)

    def _passes(self, preview: Preview) -> bool:
        ends_h = self._desk.step * self._case.horizon.step_h - TIME_TOLERANCE_H
        return not preview.violations and all(
            t >= ends_h for t in preview.after.runs_out_h.values()
        )

    def _step(self, layout: Layout) -> PlanStep:
        grid = self._case.grid
        by_default = grid.ties.union(name for name in self._world.damaged if name in grid.line)
        on_grid = grid.trace(grid.source_buses, layout.open_lines)
        return PlanStep(
            step=self._desk.step,
            closed=tuple(sorted(by_default - layout.open_lines)),
            opened=tuple(sorted(layout.open_lines - by_default)),
            storage=tuple(StorageSetting(**vars(each)) for each in self._units(layout, on_grid)),
            generators=tuple(self._generators(layout, on_grid)),
        )

    def _units(self, layout: Layout, on_grid: Mapping[str, object]) -> Iterator[Injection]:
        share = SUPPORT[layout.support][1]
        for name, bus in self._connected.items():
            unit = self._case.unit[name]
            if name in layout.islands:
                yield Injection(name=name, bus=bus, forms_grid=True)
            elif name in layout.charging:
                yield Injection(name=name, bus=bus, p_kw=-self._charge_kw(name))
            elif share is not None and bus in on_grid:
                left_kw = self._world.energy_kwh(name) * unit.efficiency / self._case.horizon.step_h
                p_kw = min(share * unit.max_p_kw, left_kw)
                yield Injection(name=name, bus=bus, p_kw=p_kw, q_kvar=unit.max_q_kvar)

    def _generators(
        self, layout: Layout, on_grid: Mapping[str, object]
    ) -> Iterator[GeneratorSetting]:
        share, gas = SUPPORT[layout.support][0], self._case.gas
        stopped = self._world.gas_out | {pump.name for pump in gas.pumps if pump.bus not in on_grid}
        fed = gas.fed(stopped) if share else set()
        for generator in self._case.generators:
            has_gas = generator.gas_node is None or generator.gas_node in fed
            if generator.name in layout.islands:
                yield GeneratorSetting(bus=generator.bus, forms_grid=True)
            elif share and has_gas and generator.bus in on_grid:
                before_kw = self._world.ramp_from_kw.get(generator.bus, 0.0)
                ramp_kw = generator.ramp_kw_per_h * self._case.horizon.step_h
                wanted_kw = max(share * generator.max_p_kw, generator.min_p_kw)
                p_kw = min(max(wanted_kw, before_kw - ramp_kw), before_kw + ramp_kw)
                if p_kw >= generator.min_p_kw:
                    yield GeneratorSetting(
                        bus=generator.bus, p_kw=p_kw, q_kvar=generator.max_q_kvar
                    )

    def _charge_kw(self, name: str) -> float:
        unit = self._case.unit[name]
        room_kwh = unit.energy_kwh - self._world.energy_kwh(name)
        return min(unit.max_charge_kw, room_kwh / unit.efficiency / self._case.horizon.step_h)
