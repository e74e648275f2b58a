"""Where spare storage goes: to carry a dark section alone, or to prop up a weak tie."""

from collections.abc import Collection, Iterator, Mapping

from scenarios.commands import SendStorage
from scenarios.resources import StorageUnit
from twin.control.priority.worth import Valuer, Worth
from twin.engine import Desk


def truck_orders(
    desk: Desk, live: Collection[str], weak_spots: Mapping[str, Worth], worth_of: Valuer
) -> Iterator[SendStorage]:
    world, grid = desk.world, desk.case.grid
    for status in world.units.values():
        unit = desk.case.unit[status.name]
        is_spare = status.bus == status.destination and status.name not in world.storage
        if not (is_spare and world.may_move(status.name)):
            continue
        taken = {other.destination for other in world.units.values() if other is not status}
        if unit.max_charge_kw and world.energy_kwh(unit.name) < unit.energy_kwh / 2:
            near = grid.trace([status.bus] if status.bus else [], ())
            on_grid = grid.trace(grid.source_buses, world.open_lines)
            bus = next((bus for bus in near if bus in on_grid and bus not in taken), None)
        else:
            wants = [
                *_islands(desk, unit, live, taken, worth_of),
                *((gain, _free_bus_near(desk, spot, taken)) for spot, gain in weak_spots.items()),
            ]
            bus = max(wants)[1] if wants else None
        if bus and bus != status.bus:
            yield SendStorage(unit=unit.name, bus=bus)


def _islands(
    desk: Desk,
    unit: StorageUnit,
    live: Collection[str],
    taken: Collection[str | None],
    worth_of: Valuer,
) -> Iterator[tuple[Worth, str]]:
    """The dark sections that are safe to energise, and that this unit could carry."""
    world, grid = desk.world, desk.case.grid
    if not unit.grid_forming:
        return
    unsafe = world.unsafe
    edges = world.open_lines | grid.switches | set(world.repaired)
    scale = desk.case.profile.electric_at(desk.step) * world.load_factor
    seen = set(live)
    for bus in grid.bus:
        if bus not in seen:
            section = grid.trace([bus], edges)
            seen.update(section)
            p_kw = scale * sum(grid.bus[name].p_kw for name in section)
            q_kvar = scale * sum(grid.bus[name].q_kvar for name in section)
            fits = 0 < p_kw < unit.max_p_kw and abs(q_kvar) < unit.max_q_kvar
            if fits and unsafe.isdisjoint(section) and section.keys().isdisjoint(taken):
                here = world.units[unit.name].bus
                yield worth_of(section), here if here and here in section else bus


def _free_bus_near(desk: Desk, bus: str, taken: Collection[str | None]) -> str:
    near = desk.case.grid.trace([bus], desk.world.open_lines)
    return next((other for other in near if other not in taken), "")
