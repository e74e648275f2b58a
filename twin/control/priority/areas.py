"""Groups of feeders that cannot affect one another, so that one power flow tries a move in each."""

from collections import defaultdict
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from scenarios import Case, Violation
from scenarios.messages.commands import Command
from scenarios.network.grid import Grid
from scenarios.plan import GeneratorSetting, PlanStep, StorageSetting
from scenarios.values import TIME_TOLERANCE_H
from twin.control.follower import step_commands
from twin.engine import Desk


@dataclass(frozen=True)
class Settings:
    """One area's switches and outputs."""

    open_lines: frozenset[str]
    storage: tuple[StorageSetting, ...] = ()
    generators: tuple[GeneratorSetting, ...] = ()


@dataclass(frozen=True)
class Verdict:
    """What the interlocks and the physics make of one area's settings."""

    is_possible: bool
    """No command is refused or cut back, and no battery runs out within the step."""
    violations: tuple[Violation, ...]
    voltage_pu: Mapping[str, float]


Trials = Generator[Settings, Verdict, Settings]
"""It yields settings to be tried, is sent each verdict, and returns the settings that it keeps."""


class Areas:
    """Feeders share an area if a tie joins them, or if both have a pump or a gas-fired plant."""

    def __init__(self, case: Case) -> None:
        grid = case.grid
        heads = {line.name for bus in grid.source_buses for line in grid.lines_at[bus]}
        on_gas = [pump.bus for pump in case.gas.pumps]
        on_gas += [each.bus for each in case.generators if each.gas_node]
        # A substation holds its voltage, so it parts its feeders. Area 0 has its bus, and the gas.
        self._of_bus = dict.fromkeys(grid.trace([*on_gas, *grid.source_buses], heads), 0)
        count = 1
        for name in grid.bus:
            if name not in self._of_bus:
                self._of_bus |= dict.fromkeys(grid.trace([name], heads), count)
                count += 1
        self._of_line = {
            line.name: max(self._of_bus[line.from_bus], self._of_bus[line.to_bus])
            for line in grid.lines
        }
        buses, lines = defaultdict(list), defaultdict(list)
        for bus in grid.buses:
            buses[self._of_bus[bus.name]].append(bus.name)
        for line in grid.lines:
            lines[self._of_line[line.name]].append(line)
            buses[self._of_line[line.name]] += [line.from_bus, line.to_bus]
        self.buses = [{b for b in buses[area] if self._of_bus[b] == area} for area in range(count)]
        self.grids: list[Grid] = []
        """Each area's buses and lines, with the substations that it touches."""
        for area in range(count):
            own = {name: grid.bus[name] for name in buses[area]}
            sources = tuple(source for source in grid.sources if source.bus in own)
            self.grids.append(
                replace(grid, buses=tuple(own.values()), lines=tuple(lines[area]), sources=sources)
            )

    def settle(self, desk: Desk, trials: Sequence[Trials]) -> list[Settings]:
        """Run every area's trials side by side, and give the settings that each keeps."""
        settings: dict[int, Settings] = {}
        verdicts: Sequence[Verdict] = ()
        running = dict(enumerate(trials))
        while True:
            for area, each in list(running.items()):
                try:
                    settings[area] = each.send(verdicts[area]) if verdicts else next(each)
                except StopIteration as finished:
                    settings[area] = finished.value
                    del running[area]
            if not running:
                return list(settings.values())
            verdicts = self._verdicts(desk, list(settings.values()))

    def _verdicts(self, desk: Desk, settings: Sequence[Settings]) -> list[Verdict]:
        preview = desk.preview(commands_for(desk, settings), ignoring_delay=True)
        breaches = defaultdict(list)
        for violation in preview.after.violations:
            breaches[self._blamed(desk, violation)].append(violation)
        refused = preview.violations[: len(preview.violations) - len(preview.after.violations)]
        impossible = {self._blamed(desk, violation) for violation in refused}
        ends_h = desk.step * desk.case.horizon.step_h - TIME_TOLERANCE_H
        for flow in preview.after.state.storage:
            if preview.after.runs_out_h.get(flow.name, ends_h) < ends_h:
                impossible.add(self._of_bus[flow.bus])
        return [
            Verdict(area not in impossible, tuple(breaches[area]), preview.after.state.voltage_pu)
            for area in range(len(settings))
        ]

    def _blamed(self, desk: Desk, violation: Violation) -> int:
        name, units = violation.element, desk.world.units
        if violation.kind in ("undervoltage", "overvoltage", "no_convergence"):
            return self._of_bus.get(name, 0)
        if violation.kind in ("gas_pressure", "gas_flow", "pump_limit"):
            return 0
        sites = {each.name: each.bus for each in desk.case.generators}
        if violation.kind != "overload" and (bus := units[name].bus if name in units else None):
            return self._of_bus[bus]
        if violation.kind != "overload" and name in sites:
            return self._of_bus[sites[name]]
        return self._of_line.get(name, 0)


def commands_for(desk: Desk, areas: Iterable[Settings]) -> list[Command]:
    areas, grid = list(areas), desk.case.grid
    open_lines = frozenset[str]().union(*(area.open_lines for area in areas))
    by_default = grid.ties.union(name for name in desk.world.damaged if name in grid.line)
    step = PlanStep(
        step=desk.step,
        closed=tuple(sorted(by_default - open_lines)),
        opened=tuple(sorted(open_lines - by_default)),
        storage=tuple(each for area in areas for each in area.storage),
        generators=tuple(each for area in areas for each in area.generators),
    )
    return step_commands(desk.world, step)
