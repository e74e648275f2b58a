"""Pick up all the load that passes the physics, with generators and storage where it takes them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

from scenarios.commands import Command
from scenarios.operating import Injection
from scenarios.plan import GeneratorSetting, PlanStep, StorageSetting
from scenarios.values import TIME_TOLERANCE_H
from twin.control.follower import step_commands
from twin.control.planner import severity
from twin.control.priority.worth import Valuer, Worth
from twin.control.safeguard import WORTHWHILE
from twin.engine import Desk, Preview

SUPPORT = ((0.0, None), (0.5, 0.0), (1.0, 0.0), (1.0, 0.25), (1.0, 0.5), (1.0, 1.0))
"""Shares of the generators' and the units' power, in the order tried. None is no kvar either."""


@dataclass(frozen=True)
class Layout:
    open_lines: frozenset[str]
    islands: frozenset[str] = frozenset()
    """The units and generators that form one."""
    support: int = 0
    resting: frozenset[str] = frozenset()
    """The units that are excused from giving support."""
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
        self._bus_of = self._connected | {each.name: each.bus for each in self._case.generators}
        self._unsafe = world.unsafe
        self._unavoidable = 0.0
        """The breach that is left with every switch open."""
        self.weak_spots: dict[str, Worth] = {}
        """Where voltage stopped a closing, and what that closing would have picked up."""

    def best(self) -> Layout | None:
        """Grown from the present layout or from the normal one; None if nothing passes."""
        now = frozenset(self._world.open_lines)
        starts = dict.fromkeys([now | (self._case.grid.ties & self._operable), now])
        sound = [layout for lines in starts if (layout := self._supported(Layout(lines)))]
        if not sound and (bare := self._least_bad(Layout(now | self._operable))):
            sound = [bare]
        grown = (self._with_islands(self._grown(layout)) for layout in sound)
        best = max(grown, key=lambda each: (self._worth_of(each.live), -each.support), default=None)
        return best and self._with_units_spared(best)

    def as_it_stands(self) -> Layout | None:
        """No switching, but support if that is needed."""
        return self._supported(Layout(frozenset(self._world.open_lines)))

    def commands(self, layout: Layout) -> list[Command]:
        return step_commands(self._world, self._step(layout))

    def _least_bad(self, bare: Layout) -> Layout | None:
        """A breach that no switching clears is no reason to leave other load dark."""
        if layout := self._supported(bare):
            return layout
        previews = (self._preview(replace(bare, support=level)) for level in range(len(SUPPORT)))
        self._unavoidable = min(severity(each.violations) for each in previews) / WORTHWHILE
        return self._supported(bare)

    def _grown(self, layout: Layout) -> Layout:
        tried: set[str] = set()
        while choices := [choice for choice in self._closings(layout) if choice[2] not in tried]:
            _, gain, line, dark_end = max(choices)
            tried.add(line)
            trials = (
                self._supported(replace(layout, open_lines=open_lines - {line}), gain)
                for open_lines in self._pick_ups(layout, dark_end)
            )
            layout = next(filter(None, trials), layout)
        return layout

    def _pick_ups(self, layout: Layout, bus: str) -> Collection[frozenset[str]]:
        """The open lines that join a dark bus to all of its feeder, as now, or to its section."""
        grid, now = self._case.grid, layout.open_lines
        barred = self._unsafe | layout.live
        own = {
            name
            for name in (self._operable & now) - grid.ties
            if barred.isdisjoint((grid.line[name].from_bus, grid.line[name].to_bus))
        }
        feeder = {line.name for line in grid.trace([bus], now - own).values() if line}
        section = grid.trace([bus], now | self._operable)
        edges = {line.name for each in section for line in grid.lines_at[each]} & self._operable
        return dict.fromkeys([now - feeder, now, now | edges])

    def _closings(self, layout: Layout) -> Iterator[tuple[bool, Worth, str, str]]:
        """A feeder's own lines come before ties, and then the most valuable first."""
        grid = self._case.grid
        for name in self._operable & layout.open_lines:
            line = grid.line[name]
            dark = {line.from_bus, line.to_bus} - layout.live
            if len(dark) == 1 and dark.isdisjoint(self._unsafe):
                gain = self._worth_of(grid.trace(dark, layout.open_lines))
                yield not line.normally_open, gain, name, dark.pop()

    def _with_islands(self, layout: Layout) -> Layout:
        case = self._case
        # Generators first, since they do not run out.
        formers = [(each.name, each.bus) for each in case.generators if each.grid_forming]
        formers += [item for item in self._connected.items() if case.unit[item[0]].grid_forming]
        for name, bus in formers:
            if bus not in layout.live and bus not in self._unsafe:
                trials = (
                    self._supported(
                        replace(layout, open_lines=lines, islands=layout.islands | {name})
                    )
                    for lines in self._pick_ups(layout, bus)
                )
                if island := next(filter(None, trials), None):
                    layout = self._grown(island)
        return layout

    def _with_units_spared(self, layout: Layout) -> Layout:
        """Rest each unit whose support is not needed, and recharge it where that passes."""
        grid = self._case.grid
        on_grid = grid.trace(grid.source_buses, layout.open_lines)
        for name, bus in self._connected.items():
            if name in layout.islands:
                continue
            trials = [replace(layout, resting=layout.resting | {name})]
            if bus in on_grid and self._charge_kw(name) > 1:
                trials.append(replace(layout, charging=layout.charging | {name}))
            for trial in trials:
                if not self._passes(self._preview(trial)):
                    break
                layout = trial
        return layout

    def _supported(self, layout: Layout, gain: Worth | None = None) -> Layout | None:
        """The layout with the least support that lets it pass."""
        if not all(self._could_carry(layout, source) for source in layout.islands):
            return None
        for support in range(layout.support, len(SUPPORT)):
            trial = replace(layout, support=support)
            preview = self._preview(trial)
            if self._passes(preview):
                return replace(trial, live=frozenset(preview.after.state.voltage_pu))
            if not all(outcome.ok for outcome in preview.outcomes):
                return None
            utmost = self._preview(replace(layout, support=len(SUPPORT) - 1))
            if {v.kind for v in utmost.violations} == {"undervoltage"} and not self._passes(utmost):
                break
        sagging = [v for v in utmost.violations if v.kind == "undervoltage"]
        if gain and sagging:
            self.weak_spots[sagging[0].element] = gain
        return None

    def _could_carry(self, layout: Layout, source: str) -> bool:
        """Whether an island's load is within its sources' ratings, so that it is worth solving."""
        case = self._case
        island = case.grid.trace([self._bus_of[source]], layout.open_lines)
        scale = case.profile.electric_at(self._desk.step) * self._world.load_factor
        buses = [case.grid.bus[bus] for bus in island]
        units = [name for name, bus in self._connected.items() if bus in island]
        generators = [each for each in case.generators if each.bus in island]
        p_kw = sum(scale * bus.p_kw - bus.embedded_p_kw for bus in buses)
        q_kvar = sum(scale * bus.q_kvar - bus.embedded_q_kvar for bus in buses)
        most_kw = sum(map(self._discharge_kw, units)) + sum(g.max_p_kw for g in generators)
        most_kvar = sum(case.unit[name].max_q_kvar for name in units)
        return p_kw <= most_kw and q_kvar <= most_kvar + sum(g.max_q_kvar for g in generators)

    def _preview(self, layout: Layout) -> Preview:
        return self._desk.preview(self.commands(layout), ignoring_delay=True)

    def _passes(self, preview: Preview) -> bool:
        ends_h = self._desk.step * self._case.horizon.step_h - TIME_TOLERANCE_H
        return (
            len(preview.violations) == len(preview.after.violations)
            and severity(preview.violations) <= self._unavoidable
            and all(time_h >= ends_h for time_h in preview.after.runs_out_h.values())
        )

    def _step(self, layout: Layout) -> PlanStep:
        grid = self._case.grid
        by_default = grid.ties.union(name for name in self._world.damaged if name in grid.line)
        roots = [*grid.source_buses, *(self._bus_of[name] for name in layout.islands)]
        live = grid.trace(roots, layout.open_lines)
        return PlanStep(
            step=self._desk.step,
            closed=tuple(sorted(by_default - layout.open_lines)),
            opened=tuple(sorted(layout.open_lines - by_default)),
            storage=tuple(StorageSetting(**vars(each)) for each in self._units(layout, live)),
            generators=tuple(self._generators(layout, live)),
        )

    def _units(self, layout: Layout, live: Collection[str]) -> Iterator[Injection]:
        share = SUPPORT[layout.support][1]
        for name, bus in self._connected.items():
            unit = self._case.unit[name]
            if name in layout.islands:
                yield Injection(name=name, bus=bus, forms_grid=True)
            elif name in layout.charging:
                yield Injection(name=name, bus=bus, p_kw=-self._charge_kw(name))
            elif share is not None and bus in live and name not in layout.resting:
                p_kw = min(share * unit.max_p_kw, self._discharge_kw(name))
                yield Injection(name=name, bus=bus, p_kw=p_kw, q_kvar=unit.max_q_kvar)

    def _generators(self, layout: Layout, live: Collection[str]) -> Iterator[GeneratorSetting]:
        share, gas = SUPPORT[layout.support][0], self._case.gas
        stopped = self._world.gas_out | {pump.name for pump in gas.pumps if pump.bus not in live}
        fed = gas.fed(stopped) if share else set()
        for generator in self._case.generators:
            has_gas = generator.gas_node is None or generator.gas_node in fed
            if generator.name in layout.islands:
                yield GeneratorSetting(bus=generator.bus, forms_grid=True)
            elif share and has_gas and generator.bus in live:
                before_kw = self._world.ramp_from_kw.get(generator.bus, 0.0)
                ramp_kw = generator.ramp_kw_per_h * self._case.horizon.step_h
                wanted_kw = max(share * generator.max_p_kw, generator.min_p_kw)
                p_kw = min(max(wanted_kw, before_kw - ramp_kw), before_kw + ramp_kw)
                if p_kw >= generator.min_p_kw:
                    yield GeneratorSetting(
                        bus=generator.bus, p_kw=p_kw, q_kvar=generator.max_q_kvar
                    )

    def _discharge_kw(self, name: str) -> float:
        unit = self._case.unit[name]
        left_kw = self._world.energy_kwh(name) * unit.efficiency / self._case.horizon.step_h
        return min(unit.max_p_kw, left_kw)

    def _charge_kw(self, name: str) -> float:
        unit = self._case.unit[name]
        room_kwh = unit.energy_kwh - self._world.energy_kwh(name)
        return min(unit.max_charge_kw, room_kwh / unit.efficiency / self._case.horizon.step_h)
