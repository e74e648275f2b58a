"""A user's OpenDSS model, from its master file."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from adapters.geography import WGS84
from adapters.importing.elements import guess_crs
from adapters.importing.limits import ASSUMED_LIMITS_PU, on_overloaded_transformers, on_voltage_room
from adapters.importing.network_files import reading
from adapters.opendss.coordinates import Places, places_beside, read_places
from adapters.opendss.model_files import ModelFiles
from adapters.opendss.outline import Outline, outline_of
from adapters.opendss.script import ScriptReader
from adapters.power.reader import ImportedGrid, supplied_part
from scenarios.errors import InputError, listing
from scenarios.network.grid import Grid
from scenarios.remarks import MAX_VOLTAGE, MIN_VOLTAGE, Remark
from scenarios.resources.sources import Generator

_NOUNS = {"generator": "generators", "pvsystem": "solar systems", "storage": "batteries"}


def read_model(master: str | Path) -> ImportedGrid:
    """The grid holds the commands that define the circuit, so that it needs no file again."""
    path = Path(master)
    with reading(str(master), "OpenDSS"):
        if not path.is_file():
            raise InputError("no such file")
        files = ModelFiles(path)
        reader = ScriptReader(files)
        reader.read_file(path)
        outline = outline_of(reader.script)
        notes: list[str] = []
        grid = supplied_part(outline.grid, notes)
        places, crs, on_places = _places(reader, files, grid, notes)
        generators = tuple(_generators(outline, grid))
        return ImportedGrid(
            grid=replace(grid, native_dss=reader.script.text),
            generators=generators,
            coordinates=places,
            crs=crs,
            assumed=(*_limits(outline, grid), *_assumptions(grid, generators), *on_places),
            notes=(*_on_files(reader, files), *_on_circuit(outline), *notes),
        )


def _places(
    reader: ScriptReader, files: ModelFiles, grid: Grid, notes: list[str]
) -> tuple[Places, str | None, tuple[str, ...]]:
    """The coordinates, their system, and what was assumed about them."""
    places: Places = {}
    assumed = []
    for path, is_lat_long in reader.coordinate_files:
        if not (listed := read_places(files, path, is_lat_long, grid.bus)):
            notes.append(f"No row of {path.name} gives a bus of the case and its two coordinates.")
        places |= listed
    if not places:
        places, found = places_beside(files, grid.bus)
        if found:
            assumed.append(f"The coordinates are those in {found.name}, beside the master file.")
    elif all(is_lat_long for _, is_lat_long in reader.coordinate_files) and all(
        abs(east) <= 180 and abs(north) <= 90 for east, north in places.values()
    ):
        return places, WGS84, ()
    crs, on_crs = guess_crs(places, ((a.from_bus, a.to_bus, a.length_km) for a in grid.lines))
    return places, crs, (*assumed, *on_crs)


def _generators(outline: Outline, grid: Grid) -> Iterator[Generator]:
    """What the model's generators could give beyond their set output, as one for each bus.

    A generator's size is the most kW that the model ever gives it, or else its kVA.
    """
    model = outline.model
    spare_kw: dict[str, float] = defaultdict(float)
    for name, (model_bus, set_kw) in model.generators.items():
        stated = model.script.stated[name]
        size_kw = _most(stated.get("kw", [])) or _most(stated.get("kva", []))
        bus = outline.primary.home.get(model_bus, "")
        if bus in grid.bus and size_kw > set_kw:
            spare_kw[bus] += size_kw - set_kw
    for bus, kw in spare_kw.items():
        yield Generator(name=f"gen-{bus}", bus=bus, max_p_kw=kw, ramp_kw_per_h=4 * kw)


def _most(values: list[str]) -> float:
    return max((float(v) for v in values if v.replace(".", "", 1).isdigit()), default=0.0)


def _limits(outline: Outline, grid: Grid) -> Iterator[str]:
    low, high = ASSUMED_LIMITS_PU
    sides = (
        (outline.stated_limit_pu("min"), "lower", MIN_VOLTAGE, low),
        (outline.stated_limit_pu("max"), "upper", MAX_VOLTAGE, high),
    )
    widened = (
        [bus.min_pu for bus in grid.buses if bus.min_pu < low],
        [bus.max_pu for bus in grid.buses if bus.max_pu > high],
    )
    for (stated, word, key, pu), moved in zip(sides, widened, strict=True):
        text = f"The model states no {word} voltage limit, so it is {pu:g} p.u."
        if not stated:
            yield Remark(f"{text} {on_voltage_room(moved)}" if moved else text, key)
    if count := sum(line.max_i_a is None and line.kind in ("line", "cable") for line in grid.lines):
        yield f"The model gives no rating for {count:,} lines, so they are never overloaded."
    if names := outline.overloaded_transformers:
        yield on_overloaded_transformers(names)


def _assumptions(grid: Grid, generators: tuple[Generator, ...]) -> Iterator[str]:
    yield Remark(
        "A fault takes out all up to the nearest switches, fuses and reclosers."
        if grid.isolation == "section"
        else "The model has no fuses or reclosers, so a fault takes out only its own line.",
        "grid.isolation",
    )
    if generators:
        yield Remark(
            f"A plan may add to the output of the generators at bus "
            f"{listing(each.bus for each in generators)}, up to their size. They have their own "
            "fuel, and reach full output in 15 minutes.",
            "generators.ramp_kw_per_h",
        )


def _on_files(reader: ScriptReader, files: ModelFiles) -> Iterator[str]:
    yield f"These files were read: {', '.join(files.read)}."
    by_place = defaultdict(list)
    for what, places in reader.skipped.items():
        by_place[_where(places)].append(what)
    if skipped := [f"{', '.join(things)} ({where})" for where, things in by_place.items()]:
        yield f"Skipped, as no part of one power flow: {'; '.join(skipped)}."


def _where(places: list[str]) -> str:
    return places[0] + (f", and {len(places) - 1:,} more" if len(places) > 1 else "")


def _on_circuit(outline: Outline) -> Iterator[str]:
    model, primary = outline.model, outline.primary
    if gathered := len(model.volts) - len(primary.buses):
        yield (
            "A bus that lies behind a single-phase service transformer, or carries one phase "
            "around a device, counts as part of the bus that feeds it, and its voltage is still "
            f"judged. That holds for {gathered:,} of the model's {len(model.volts):,} buses."
        )
    plant = Counter(name.partition(".")[0] for name in model.plant)
    if counts := [f"{noun}: {plant[kind]:,}" for kind, noun in _NOUNS.items() if plant[kind]]:
        yield f"While their bus is live, these run as the model sets them: {', '.join(counts)}."
    if primary.ungrounded:
        yield (
            f"A delta winding feeds bus {listing(sorted(primary.ungrounded), 4)}. Limits there "
            "apply between phases, though voltages are reported to the ground, as OpenDSS does."
        )
    if model.left_out:
        yield f"These elements are disabled, and stay so: {listing(model.left_out)}."
    if model.unbased:
        yield f"Bus {listing(model.unbased, 4)} has no base voltage, so takes a rated one."
