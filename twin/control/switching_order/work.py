"""A step's commands, sorted into pieces of work that cannot affect one another."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from scenarios.messages.commands import Close, Command, Open, SetOutput, SetPump, ShedGas
from scenarios.network.feeders import feeders_around
from scenarios.network.grid import Grid, Line
from scenarios.operating import Injection
from twin.engine.world import World

Switch = Open | Close | SetOutput
"""What makes buses live or dark: a line's switch, or the start or stop of an island."""
SetPoint = SetOutput | ShedGas | SetPump


def element(command: Switch) -> str:
    return command.source if isinstance(command, SetOutput) else command.line


def makes(switch: Switch) -> bool:
    """Whether it closes a line or starts an island. If not, it opens or stops one."""
    if isinstance(switch, SetOutput):
        return switch.on and switch.forms_grid
    return isinstance(switch, Close)


def buses_of(world: World, command: Switch) -> tuple[str, ...]:
    if not isinstance(command, SetOutput):
        line = world.case.grid.line[command.line]
        return line.from_bus, line.to_bus
    if command.unit:
        return (str(world.units[command.unit].bus),)
    return tuple(each.bus for each in world.case.generators if each.name == command.generator)


def output_command(world: World, name: str, *, forms_grid: bool) -> SetOutput:
    """Start a source's island, or stop the source."""
    role = world.case.local_source[name].role
    return SetOutput.of(role, name, on=forms_grid, forms_grid=forms_grid)


@dataclass
class Work:
    """Switching on the feeders that it joins, with the set-points of their sources."""

    world: World
    grid: Grid
    switches: list[Switch] = field(default_factory=list)
    set_points: list[SetPoint] = field(default_factory=list)
    departed: list[Injection] = field(default_factory=list)
    """The units that fed an island here until this moment, and have just driven off."""

    @cached_property
    def islands(self) -> dict[str, str]:
        """By source, the bus of each island that runs before the work."""
        sources = self.world.outputs.values()
        return {s.name: s.bus for s in sources if s.forms_grid and s.bus in self.grid.bus}

    @cached_property
    def before(self) -> dict[str, Line | None]:
        return self.live_after(())

    @cached_property
    def after(self) -> dict[str, Line | None]:
        return self.live_after(self.switches)

    def live_after(self, switches: Iterable[Switch]) -> dict[str, Line | None]:
        """The live buses, those nearest to a source first."""
        open_lines, islands = self.layout_after(switches)
        return self.grid.trace([*self.grid.source_buses, *islands], open_lines)

    def layout_after(self, switches: Iterable[Switch]) -> tuple[set[str], list[str]]:
        """The open lines, and the buses of the sources that form islands."""
        open_lines, islands = self.world.open_lines & self.grid.line.keys(), dict(self.islands)
        for switch in switches:
            if isinstance(switch, Open):
                open_lines.add(switch.line)
            elif isinstance(switch, Close):
                open_lines.discard(switch.line)
            elif makes(switch):
                (islands[element(switch)],) = buses_of(self.world, switch)
            else:
                del islands[element(switch)]
        return set(open_lines), list(islands.values())

    @property
    def touches_gas(self) -> bool:
        case = self.world.case
        burners = (each.bus for each in case.generators if each.gas_node)
        return any(bus in self.grid.bus for bus in (*burners, *(p.bus for p in case.gas.pumps)))

    @property
    def has_only_load(self) -> bool:
        """If so, less load means less current and no higher voltage than at the substation."""
        grid = self.grid
        sources = self.world.outputs.values()
        top_pu = max((source.voltage_pu for source in grid.sources), default=0.0)
        return not (
            self.set_points
            or self.touches_gas
            or self.world.case.grid.native_json
            or any(isinstance(switch, SetOutput) for switch in self.switches)
            or any(source.bus in grid.bus for source in sources)
            or any(line.ratio != 1 or line.x_ohm < 0 for line in grid.lines)
            or any(bus.embedded_p_kw or bus.embedded_q_kvar or bus.solar_kw for bus in grid.buses)
            or any(bus.q_kvar < 0 or bus.max_pu < top_pu for bus in grid.buses)
        )


def divide(
    world: World, commands: Sequence[Command], departed: Sequence[Injection]
) -> tuple[list[Work], list[Command]]:
    """The pieces of work, and the commands that have no part in any switching."""
    switches, others = _switches_among(world, commands)
    if not switches and not departed:
        return [], others
    stay_open = world.open_lines.difference(s.line for s in switches if isinstance(s, Close))
    places = [*(buses_of(world, switch) for switch in switches), *((s.bus,) for s in departed)]
    pieces, piece_at = _pieces(world, places, stay_open)
    for switch, piece in zip(switches, pieces, strict=False):
        piece.switches.append(switch)
    for unit, piece in zip(departed, pieces[len(switches) :], strict=True):
        piece.departed.append(unit)
    distinct = list({id(piece): piece for piece in pieces}.values())
    gas = next((piece for piece in distinct if piece.touches_gas), None)
    burners = {each.name for each in world.case.generators if each.gas_node}
    loose: list[Command] = []
    for command in others:
        is_gas = not isinstance(command, SetOutput) or command.generator in burners
        if isinstance(command, SetOutput) and buses_of(world, command)[0] in piece_at:
            piece_at[buses_of(world, command)[0]].set_points.append(command)
        elif gas and isinstance(command, SetPoint) and is_gas:
            gas.set_points.append(command)
        else:
            loose.append(command)
    return distinct, loose


def _switches_among(
    world: World, commands: Sequence[Command]
) -> tuple[list[Switch], list[Command]]:
    """A source that gives up its island for a set-point first stops, and gets that later."""
    forming = {name for name, source in world.outputs.items() if source.forms_grid}
    switches: list[Switch] = []
    others: list[Command] = []
    for command in commands:
        if isinstance(command, Open | Close):
            changes = makes(command) == (command.line in world.open_lines)
            switches += [command] * changes
        elif not isinstance(command, SetOutput) or makes(command) == (element(command) in forming):
            others.append(command)
        elif makes(command):
            switches.append(command)
        else:
            switches.append(output_command(world, element(command), forms_grid=False))
            others += [command] * bool(command.on)
    return switches, others


def _pieces(
    world: World, places: Sequence[tuple[str, ...]], stay_open: set[str]
) -> tuple[list[Work], dict[str, Work]]:
    """The piece of each place, and of each bus in one. Feeders that share the gas are one piece."""
    grid = world.case.grid
    substations = set(grid.source_buses)
    pieces: list[Work] = []
    piece_at: dict[str, Work] = {}

    def begin(buses: Iterable[str]) -> Work:
        piece = Work(world, feeders_around(grid, buses, stay_open))
        piece_at.update((bus, piece) for bus in piece.grid.bus if bus not in substations)
        return piece

    for buses in places:
        pieces.append(next((piece_at[b] for b in buses if b in piece_at), None) or begin(buses))
    on_gas = [piece.touches_gas for piece in pieces]
    if any(on_gas):
        joint = begin(b for buses, on in zip(places, on_gas, strict=True) if on for b in buses)
        pieces = [joint if on else piece for piece, on in zip(pieces, on_gas, strict=True)]
    return pieces, piece_at
