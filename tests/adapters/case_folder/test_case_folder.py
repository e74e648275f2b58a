import csv
import random
import shutil
import subprocess
import sys
from dataclasses import replace

import openpyxl
import pytest

from adapters.case_folder import case_problems, load_case, save_case
from adapters.case_folder.load import BUILT_IN
from scenarios import Case, InputError
from scenarios.case import ColdLoad, Horizon, Origin, Profile, Rules
from scenarios.errors import FileProblems
from scenarios.network.gas import GasNetwork, GasNode, Pipe, Pump, Well
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.network.roads import Road, RoadNetwork, RoadNode
from scenarios.resources.crews import Crew, Depot, Shift
from scenarios.resources.sources import Generator, StorageUnit
from scenarios.storm.track import Fragility


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(BUILT_IN / "paper69", tmp_path / "mine")


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def problems(folder):
    with pytest.raises(FileProblems) as caught:
        load_case(folder)
    return [str(problem).removeprefix(f"{folder}/") for problem in caught.value.problems]


def test_paper69_has_the_papers_totals(paper69):
    steps = range(1, 25)
    load_kw = sum(bus.p_kw for bus in paper69.grid.buses)
    gas_m3h = sum(node.demand_m3h for node in paper69.gas.nodes)
    mwh = sum(load_kw * paper69.profile.electric_at(step) for step in steps) * 0.5 / 1000
    m3 = sum(gas_m3h * paper69.profile.gas_at(step) for step in steps) * 0.5
    assert (round(mwh, 3), round(m3)) == (96.426, 15_164)
    assert paper69.grid.ties == {"11-43", "13-21", "15-46", "27-65", "50-59"}
    assert list(paper69.unit) == ["mes-1", "mes-2", "mes-3", "mes-4", "mes-5"]
    assert paper69.gas.pump["2-3"].bus == "42"


def test_loading_needs_no_heavy_library():
    code = (
        "import sys; from adapters.case_folder import load_case; load_case('paper141');"
        "print({'pandas', 'pandapower', 'networkx', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_unknown_case_is_named_with_the_built_in_ones():
    with pytest.raises(InputError, match=r"'paper96'.*paper141, paper69"):
        load_case("paper96")


def awkward_case(seed, storm):
    """Every field is set, with names that CSV, TOML and spreadsheets treat specially."""
    rng = random.Random(seed)
    pool = [
        "007",
        "1",
        "=1+1",
        "-x",
        "a,b;c",
        'q"q',
        "'s'",
        " pad ",
        "Müh\nle",
        "# c",
        "n/a",
        "bus",
    ]
    pool += ["11-12", "1.234", "東", "back\\slash"]
    names = rng.sample(pool, 6)

    def number():
        return rng.choice([rng.random(), 1.234, 1e-9, 123.456, 2.0, 1e17])

    def maybe(value):
        return rng.choice([None, value])

    buses = tuple(
        Bus(
            name=name,
            base_kv=rng.choice([12.47, 20.0]),
            x_km=-number(),
            p_kw=number(),
            customers=maybe(12),
            min_pu=rng.choice([0.9, 0.95]),
            embedded_q_kvar=-number(),
        )
        for name in names
    )
    lines = tuple(
        Line(
            name=rng.choice([f"{a}-{b}", f"{b} "]),
            from_bus=a,
            to_bus=b,
            r_ohm=number(),
            x_ohm=-number(),
            max_i_a=maybe(number()),
            kind=rng.choice(["line", "cable", "transformer", "coupler"]),
            switch=rng.choice(["none", "from", "both"]),
            normally_open=(a, b) == (names[-1], names[0]),
            ratio=number(),
            length_km=maybe(0.0),
            repair_h=maybe(number()),
        )
        for a, b in zip(names, [*names[1:], names[0]], strict=True)
    )
    a, b, c = rng.sample(pool, 3)
    gas = GasNetwork(
        nodes=tuple(GasNode(name=n, min_bar=0.0, max_bar=number()) for n in (a, b, c)),
        pipes=(Pipe(name=c, from_node=a, to_node=b, length_km=number(), diameter_mm=number()),),
        pumps=(Pump(name=a, from_node=b, to_node=c, bus=names[1], max_flow_m3h=maybe(5.0)),),
        wells=(Well(node=a, pressure_bar=number()),),
        native_json=maybe('{"ü":\r\n1}'),
    )
    shape = rng.choice([(), ((-number(), number()), (0.0, 1.0))])
    road = Road(name=c, from_node=a, to_node=b, length_km=1, speed_kmh=9, one_way=True, shape=shape)
    unit = StorageUnit(name="mes-1", depot=a, max_charge_kw=number(), grid_forming=True)
    return Case(
        name=a,
        description=b,
        grid=Grid(
            buses=buses,
            lines=lines,
            sources=(Source(bus=names[0], voltage_pu=1.03),),
            isolation="section",
            native_json=maybe("{}"),
        ),
        gas=gas if seed % 3 else GasNetwork(),
        roads=RoadNetwork(
            nodes=tuple(RoadNode(name=n, x_km=number(), y_km=0.0) for n in (a, b)),
            roads=(road,),
            storm_slowdown=number(),
        ),
        depots=(Depot(name=a, x_km=number(), y_km=0.0), Depot(name=b, x_km=0.0, y_km=1.0)),
        crews=(
            Crew(name="crew-1", depot=a, shift=maybe(Shift(work_h=8.0))),
            Crew(name="crew-2", depot=rng.choice([a, b])),
            Crew(name=c, depot=b, skill="gas"),
        )[: seed % 4],
        units=(unit, replace(unit, name="mes-2"), replace(unit, name="mes-4"))[: seed % 5],
        generators=(Generator(name="g", bus=names[2], max_p_kw=1.0, ramp_kw_per_h=number()),),
        horizon=Horizon(steps=96, step_h=number()),
        profile=Profile(electric=(number(), 0.0), gas=(number(),) * rng.randint(1, 3)),
        rules=Rules(inspection=True, cold_load=maybe(ColdLoad(peak=2.0))),
        storm=maybe(storm),
        fragility=Fragility(pole_curve=rng.choice(["none", ((20.0, 0.0), (60.0, 0.5))])),
        origin=maybe(Origin(latitude=0.0, longitude=-81.9)),
        assumed=tuple(pool[: seed % 3]),
        notes=tuple(pool[seed % 20 :]),
    )


def test_any_case_comes_back_exactly(tmp_path, paper69):
    for seed in range(60):
        case = awkward_case(seed, paper69.storm)
        save_case(case, tmp_path, overwrite=True)
        assert load_case(tmp_path) == case, seed
        for table in tmp_path.glob("*.csv"):
            cells = [cell for row in csv.reader(table.open(encoding="utf-8")) for cell in row]
            assert not {"=1+1", "-x"} & set(cells)


@pytest.mark.parametrize("name", ["paper69", "paper141"])
def test_a_built_in_case_comes_back_exactly(tmp_path, name):
    save_case(load_case(name), tmp_path)
    assert load_case(tmp_path) == load_case(name)
    assert "count = 5" in (tmp_path / "case.toml").read_text(encoding="utf-8")


def test_nothing_is_overwritten_unasked_and_other_files_never(folder, paper69):
    (folder / "memo.txt").write_text("mine")
    without_gas = replace(paper69, gas=GasNetwork(), generators=())
    with pytest.raises(InputError, match="--overwrite"):
        save_case(without_gas, folder)
    assert load_case(folder) == paper69
    save_case(without_gas, folder, overwrite=True)
    assert load_case(folder) == without_gas
    assert (folder / "memo.txt").read_text() == "mine"


def test_tables_from_a_german_spreadsheet_give_the_same_case(folder, paper69):
    book = openpyxl.Workbook()
    for row in csv.reader((folder / "buses.csv").open()):
        book.active.append([cell if cell[0].isalpha() else float(cell) for cell in row])
    book.save(folder / "Buses.xlsx")
    (folder / "buses.csv").unlink()
    for table in folder.glob("*.csv"):
        header, body = table.read_text().replace(",", ";").replace(".", ",").split("\n", 1)
        text = f"Netz Süd\n\n{header.upper()}\n{body.replace('tie', 'Tie')}"
        table.write_text(text, encoding="cp1252", newline="\r\n")
    assert load_case(folder) == paper69


def test_all_problems_come_in_one_pass_and_none_follows_from_another(folder):
    edit(folder / "buses.csv", "3,1.5,0.0,249.0", "3,1.5,0.0,lots")
    edit(folder / "buses.csv", "4,2.25,0.0,249.0", "4,2.25,0.0,-249.0")
    edit(folder / "lines.csv", "68,69,", "68,690,")
    edit(folder / "gas_pipes.csv", "3,7,3.2,80", "3,7,3.2,")
    edit(folder / "profile.csv", "\n3,1.0", "\n2,1.0")
    edit(folder / "case.toml", "steps = 24", "stepz = 24")
    edit(folder / "case.toml", "base_kv = 12.66", "base_kv = -1")
    edit(folder / "case.toml", "gas_node = 7", "gas_node = 8")
    rows = (folder / "case.toml").read_text(encoding="utf-8").split("\n")
    assert problems(folder) == [
        "buses.csv, row 4, p_kw: should be a number, not 'lots'",
        "buses.csv, row 5, p_kw: should be greater than or equal to 0, not -249.0",
        f"case.toml, row {rows.index('stepz = 24') + 1}, horizon.stepz: "
        "unknown key 'stepz' (nearest: steps, step_h)",
        f"case.toml, row {rows.index('base_kv = -1') + 1}, defaults.buses.base_kv: "
        "should be greater than 0, not -1",
        f"case.toml, row {rows.index('gas_node = 8') + 1}, generators[1].gas_node: "
        "unknown gas node '8'",
        "gas_pipes.csv, row 7, diameter_mm: a value is needed",
        "lines.csv, row 69, to_bus: unknown bus '690' (nearest: 69, 60)",
        "profile.csv, row 4, step: should be 3: the steps count from 1, with no gap and no repeat",
    ]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("lines.csv", "0.0016,600,line\n11,43", "0.0016,600,tie\n11,43", "reaches bus 69 over"),
        ("lines.csv", "\n2,3,", "\n1,2,1,1,,\n2,3,", "row 3, name: line 1-2 is there twice"),
        ("lines.csv", "\n2,3,", "\n2,2,", "starts and ends at 2"),
        ("lines.csv", "600,line", "600,overhead", "row 2, kind: should be 'line', 'cable'"),
        ("lines.csv", "max_i_a", "max_i", "row 1, max_i: unknown column; call it max_i_a"),
        ("lines.csv", "x_ohm", "reactance", "row 1, x_ohm: this column is missing"),
        ("buses.csv", "bus,", "station,", "row 1, bus: this column is missing"),
        ("gas_pipes.csv", "\n3,7,3.2,80,0.1,pipe", "", "row 8, node: no well reaches gas node 7"),
        ("buses.csv", "\n3,", "\n2,0,0,0,0,1\n3,", "row 4, bus: bus 2 is there twice"),
        ("gas_pipes.csv", "0.1,pipe", "0.1,valve", "should be 'pipe', 'pump' or"),
        ("roads.csv", "depot,1", "yard,1", "row 2, from_node: unknown road node 'yard'"),
        ("profile.csv", "\n2,1.0", "\n2,", "row 3, electric: a share of 0 or more is needed"),
        ("case.toml", "sources = [{ bus = 1, voltage_pu = 1.0 }]", "", "at least one is needed"),
        ("case.toml", "min_pu = 0.90", "min_pu = 1.1", "above max_pu 1.05 at bus 1 and 68 more"),
        ("case.toml", "bus = 38", "bus = 32", "bus 32 has a generator already"),
        ("case.toml", "bus = 42", "bus = 420", "gas.pumps[0].bus: unknown bus '420'"),
        ("case.toml", "count = 5", "count = 2.5", "units[0].count: should be a whole number"),
        ("case.toml", "energy_kwh", "energy_kw", "unknown key 'energy_kw' (nearest: energy_kwh"),
        ("case.toml", "[[crews]]", "[crews]", "crews: should be a list, each item under [[crews]]"),
        ("case.toml", "[rules]", "[rule]", "unknown key 'rule' (nearest: rules"),
        ("case.toml", "[grid]", '[grid]\nnative = "../x.json"', "a file in the case's folder"),
        ("case.toml", "[grid]", "[grid]\nlines = []", "these belong in lines.csv"),
    ],
)
def test_one_mistake_gives_one_problem(folder, file, old, new, message):
    edit(folder / file, old, new)
    (problem,) = problems(folder)
    assert message in problem


def test_a_table_that_is_missing_doubled_or_misnamed(folder):
    (folder / "buses.csv").unlink()
    (folder / "profile.csv").rename(folder / "profiles.csv")
    shutil.copy(folder / "lines.csv", folder / "lines.xlsx")
    assert problems(folder) == [
        "buses.csv: no such file",
        "lines.xlsx: lines.csv is here too; keep one",
        "profiles.csv: a table is read only if it is called profile.csv",
    ]


def test_a_newer_format_is_refused_before_anything_else(folder):
    edit(folder / "case.toml", "format = 1", "format = 2\nnovelty = true")
    with pytest.raises(InputError, match="format 2 is newer"):
        load_case(folder)


def test_no_edit_gives_anything_but_a_case_or_a_message(folder):
    rng = random.Random(0)
    values = ['""', "[]", "{}", "true", "-1", "nan", "[1]", "[[1]]", '"x"', "2026-01-01", "[{}]"]
    lines = (folder / "case.toml").read_text(encoding="utf-8").split("\n")
    refused = 0
    for index in (n for n, line in enumerate(lines) if " = " in line or line.startswith("[")):
        key = lines[index].split(" = ")[0].strip("[]")
        for changed in ("", f"{key} = {rng.choice(values)}"):
            text = "\n".join([*lines[:index], changed, *lines[index + 1 :]])
            (folder / "case.toml").write_text(text, encoding="utf-8")
            try:
                assert case_problems(load_case(folder)) == []
            except InputError:
                refused += 1
    assert refused > 50


def test_no_edit_of_a_table_gives_anything_but_a_case_or_a_message(folder, paper69):
    save_case(awkward_case(1, paper69.storm), folder, overwrite=True)
    rng = random.Random(0)
    refused = 0
    for table in sorted(folder.glob("*.csv")) * 15:
        whole = table.read_bytes()
        cells = whole.split(b",")
        junk = [b"", b"x", b"-1", b"\n", b'"', b"1e400", b"(1)", b"pump", rng.choice(cells)]
        cells[rng.randrange(len(cells))] = rng.choice(junk)
        table.write_bytes(b",".join(cells))
        try:
            assert case_problems(load_case(folder)) == []
        except InputError:
            refused += 1
        table.write_bytes(whole)
    assert refused > 30


def test_the_smallest_case(tmp_path):
    (tmp_path / "case.toml").write_text(
        'format = 1\ndepots = [{ name = "yard", x_km = 0, y_km = 0 }]\ncrews = [{ name = "a" }]'
    )
    (tmp_path / "buses.csv").write_text(
        "bus,kv,source_pu,p_mw,lat,lon,owner\nA,11,1.02,0,50,8,x\nB,11,,0.3,50.01,8,y\n"
    )
    (tmp_path / "lines.csv").write_text("from,to,r_ohm,x_ohm\nA,B,1,1\n")
    case = load_case(tmp_path)
    assert case.grid.sources == (Source(bus="A", voltage_pu=1.02),)
    assert (case.grid.bus["B"].p_kw, case.crew["a"].depot) == (300, "yard")
    assert case.origin == Origin(latitude=50.005, longitude=8)
    assert case.roads.road["A-B"].length_km == pytest.approx(1.112, abs=1e-3)
    assert "No roads were given" in case.assumed[0]
    assert case.notes == ("These columns of buses.csv are not used: owner.",)
