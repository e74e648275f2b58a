import json
import zipfile
from copy import deepcopy
from dataclasses import replace

import openpyxl
import pandapower as pp
import pandapower.control
import pytest

from adapters.power import PowerFlow, files, read_grid, units_hint
from scenarios import InputError
from scenarios.network.grid import Bus, Line
from tests.equipment import to_excel
from tests.networks import by_name

CABLE, OVERHEAD = "NA2XS2Y 1x185 RM/25 12/20 kV", "94-AL1/15-ST1A 20.0"


@pytest.fixture(scope="module")
def utility_net():
    """Two substations, and one of nearly everything that a real network has."""
    net = pp.create_empty_network(sn_mva=7)
    bus = {
        name: pp.create_bus(net, kv, name, index=10 * n, geodata=(8 + n / 100, 48.5))
        for n, (name, kv) in enumerate(
            {"North": 110, "South": 110, "A": 20, "A2": 20, "B": 20, "C": 20, "D": 20}.items()
        )
    }
    bus |= {name: pp.create_bus(net, kv, name) for name, kv in (("E", 20), ("T", 10), ("LV", 0.4))}
    bus["old"] = pp.create_bus(net, 20, "old", in_service=False)
    pp.create_ext_grid(net, bus["North"], 1.02)
    pp.create_ext_grid(net, bus["South"], 1.0, va_degree=5)
    pp.create_transformer(net, bus["North"], bus["A"], "25 MVA 110/20 kV", "T1", tap_pos=-2)
    pp.create_transformer3w(
        net, *map(bus.get, ("South", "E", "T")), "63/25/38 MVA 110/20/10 kV", "T2"
    )
    pp.create_transformer_from_parameters(
        net, bus["C"], bus["LV"], 0.4, 20, 0.42, 1, 4, 1, 0.3, name="T3"
    )
    pp.create_switch(net, bus["A"], bus["A2"], "b", name="coupler", in_ka=0.6)
    for name, start, end, kind, settings in (
        ("AB", "A2", "B", CABLE, {}),
        ("AB bis", "A2", "B", CABLE, {"df": 0.8}),
        ("BC", "B", "C", OVERHEAD, {"parallel": 2}),
        ("tie", "C", "D", CABLE, {}),
        ("DE", "D", "E", CABLE, {}),
        ("retired", "B", "D", OVERHEAD, {"in_service": False}),
        ("spur", "B", "old", CABLE, {}),
    ):
        line = pp.create_line(net, bus[start], bus[end], 3, kind, name, **settings)
        pp.create_switch(net, bus[start], line, "l", closed=name != "tie")
    pp.create_load(net, bus["B"], 4, 1, scaling=0.5, const_z_p_percent=30, const_i_q_percent=20)
    pp.create_load(net, bus["C"], 1.5, 0.3)
    pp.create_load(net, bus["C"], 9, in_service=False)
    pp.create_load(net, bus["D"], 2, 0.5)
    pp.create_load(net, bus["T"], -0.2)
    pp.create_motor(net, bus["LV"], 0.1, 0.8)
    pp.create_sgen(net, bus["C"], 1, 0.1, scaling=0.4)
    pp.create_storage(net, bus["D"], 0.1, 1)
    pp.create_gen(net, bus["D"], 0.5, 0.995)
    pp.create_shunt(net, bus["E"], -0.3, step=2, max_step=3)
    pp.create_ward(net, bus["T"], 0.1, 0.02, 0.05, 0.01)
    return net


@pytest.fixture
def net(utility_net):
    return deepcopy(utility_net)


@pytest.fixture
def imported(tmp_path):
    def read(net):
        pp.to_json(net, str(tmp_path / "net.json"))
        return read_grid(tmp_path / "net.json")

    return read


@pytest.fixture(scope="module")
def utility(utility_net, tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "utility.json"
    pp.to_json(utility_net, str(path))
    return read_grid(path)


@pytest.fixture(scope="module")
def utility_flow(utility):
    return PowerFlow(utility.grid)


def row(net, table, name):
    return net[table].index[net[table].name == name][0]


def assert_same_as_runpp(solution, net):
    pp.runpp(net, numba=False)
    expected = by_name(net, "bus", "vm_pu")
    voltages = {name: pu for name, pu in solution.voltage_pu.items() if "star" not in name}
    assert voltages == pytest.approx({name: expected[name] for name in voltages}, abs=1e-6)
    losses_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w"))
    assert solution.losses_kw == pytest.approx(1000 * losses_mw, abs=2e-3)


class TestARealNetwork:
    def test_physics_drops_nothing(self, utility, utility_flow, net):
        solution = utility_flow.solve(utility.grid.ties)
        assert len(solution.voltage_pu) == 11
        assert_same_as_runpp(solution, net)
        loading = by_name(net, "line", "loading_percent") | by_name(net, "trafo", "loading_percent")
        for name in ("AB", "AB bis", "BC", "DE", "T1", "T3"):
            assert solution.loading_pct[name] == pytest.approx(loading[name], abs=1e-3)
        busiest = max(solution.loading_pct[f"T2 {side}"] for side in ("hv", "mv", "lv"))
        assert busiest == pytest.approx(net.res_trafo3w.loading_percent[0], abs=1e-3)
        assert solution.line_p_kw["coupler"] == pytest.approx(-1000 * net.res_trafo.p_lv_mw[0])

    def test_after_switching_and_with_scaled_load(self, utility_flow, net):
        solution = utility_flow.solve(frozenset({"BC"}), scale=0.8)
        net.switch["closed"] = net.switch.element != row(net, "line", "BC")
        net.load.loc[net.load.p_mw > 0, "scaling"] *= 0.8
        net.motor["scaling"] = 0.8
        assert_same_as_runpp(solution, net)

    def test_the_outline(self, utility):
        grid = utility.grid
        assert {s.bus: s.voltage_pu for s in grid.sources} == {"North": 1.02, "South": 1.0}
        assert (grid.isolation, grid.ties) == ("section", {"tie"})
        assert not {"retired", "spur"} & grid.line.keys() and "old" not in grid.bus
        assert all(name in " ".join(utility.notes) for name in ("retired", "spur", "old"))
        assert (grid.bus["B"].p_kw, grid.bus["C"].p_kw, grid.bus["T"].p_kw) == (2000, 1500, 0)
        assert grid.bus["C"].embedded_p_kw == pytest.approx(400, abs=1)
        assert (grid.line["T1"].kind, grid.line["T1"].ratio) == ("transformer", 0.97)
        assert (grid.line["AB"].kind, grid.line["AB"].switch) == ("cable", "from")
        assert (grid.line["BC"].kind, grid.line["coupler"].kind) == ("line", "coupler")
        assert grid.line["AB"].r_ohm == pytest.approx(3 * 0.161)

    def test_the_outline_alone_is_a_close_model(self, net, imported):
        net.gen["in_service"] = False
        grid = imported(net).grid
        outline = PowerFlow(replace(grid, native_json=None)).solve(grid.ties).voltage_pu
        assert outline == pytest.approx(PowerFlow(grid).solve(grid.ties).voltage_pu, abs=3e-4)

    def test_edits_to_the_outline_count(self, utility, net):
        grid = utility.grid
        buses = [replace(b, p_kw=3000) if b.name == "C" else b for b in grid.buses]
        lines = [replace(a, r_ohm=2 * a.r_ohm) if a.name == "BC" else a for a in grid.lines]
        grid = replace(
            grid,
            buses=(*buses, Bus(name="new", base_kv=20, p_kw=500)),
            lines=(
                *(line for line in lines if line.name != "AB bis"),
                Line(name="extension", from_bus="C", to_bus="new", r_ohm=1, x_ohm=2),
            ),
        )
        net.load.loc[1, "p_mw"] = 3
        net.line.loc[row(net, "line", "BC"), "r_ohm_per_km"] *= 2
        net.line.loc[row(net, "line", "AB bis"), "in_service"] = False
        new = pp.create_bus(net, 20, "new")
        pp.create_load(net, new, 0.5)
        pp.create_line_from_parameters(net, row(net, "bus", "C"), new, 1, 1, 2, 0, 1)
        assert_same_as_runpp(PowerFlow(grid).solve(grid.ties), net)

    def test_excel_gives_the_same_as_json(self, utility, net, tmp_path):
        to_excel(net, tmp_path / "net.xlsx")
        excel = read_grid(tmp_path / "net.xlsx")
        assert replace(excel.grid, native_json=None) == replace(utility.grid, native_json=None)
        assert excel.coordinates == utility.coordinates != {}
        assert_same_as_runpp(PowerFlow(excel.grid).solve(excel.grid.ties), net)

    def test_shared_and_missing_names_become_unique(self, net, imported):
        index = {name: row(net, "bus", name) for name in "BCD"}
        net.bus.loc[list(index.values()), "name"] = ["Mill", " Mill ", None]
        net.line["name"] = None
        grid = imported(net).grid
        mills = [f"Mill ({index[name]})" for name in "BC"]
        assert {*mills, str(index["D"])} <= grid.bus.keys()
        assert {f"A2-{mills[0]} (0)", f"A2-{mills[0]} (1)", "-".join(mills)} <= grid.line.keys()
        pp.runpp(net, numba=False)
        pu = PowerFlow(grid).solve(grid.ties).voltage_pu[mills[1]]
        assert pu == pytest.approx(net.res_bus.vm_pu[index["C"]], abs=1e-6)

    def test_transformers_in_parallel_through_a_coupler(self, net, imported):
        ends = row(net, "bus", "North"), row(net, "bus", "A2")
        pp.create_transformer(net, *ends, "25 MVA 110/20 kV", "T1 bis", tap_pos=-2)
        result = imported(net)
        assert "coupler" in " ".join(result.notes)
        assert_same_as_runpp(PowerFlow(result.grid).solve(result.grid.ties), net)

    def test_a_controllable_generator_is_the_plans_to_run(self, net, imported):
        net.gen = net.gen.assign(controllable=True, max_p_mw=2.0, min_q_mvar=-0.3, max_q_mvar=0.5)
        result = imported(net)
        (generator,) = result.generators
        assert (generator.bus, generator.max_p_kw, generator.max_q_kvar) == ("D", 2000, 300)
        net.gen["in_service"] = False
        assert_same_as_runpp(PowerFlow(result.grid).solve(result.grid.ties), net)

    def test_load_that_is_dark_to_begin_with_is_named(self, net, imported):
        pp.create_load(net, pp.create_bus(net, 20, "stranded"), 0.25)
        result = imported(net)
        assert "stranded" not in result.grid.bus
        assert any("stranded" in note and "250.0 kW" in note for note in result.notes)


@pytest.mark.filterwarnings("ignore:tap_dependency_table")  # from the plain runpp
def test_mv_oberrhein():
    imported = read_grid("mv_oberrhein")
    grid = imported.grid
    assert (len(grid.buses), len(grid.ties), len(grid.sources)) == (179, 6, 2)
    assert sum(line.kind == "line" for line in grid.lines) == 10
    assert (imported.crs, len(imported.coordinates)) == ("EPSG:4326", 179)
    assert_same_as_runpp(PowerFlow(grid).solve(grid.ties), pp.from_json_string(grid.native_json))


def test_a_drawing_is_not_taken_for_a_map():
    imported = read_grid("case33bw")
    assert imported.crs is None and len(imported.coordinates) == 33
    assert len(imported.grid.ties) == 5 and imported.grid.lines[0].length_km is None


def close_all(net):
    net.switch["closed"] = True


def in_kilowatts(net):
    net.load["p_mw"] *= 1000


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda net: pp.create_dcline(net, 0, 10, 1, 1, 0, 1, 1, name="Link"), "DC lines.*Link"),
        (lambda net: pp.control.ConstControl(net, "load", "p_mw", 0), "ConstControl"),
        (lambda net: pp.set_user_pf_options(net, enforce_q_lims=True), "enforce_q_lims"),
        (lambda net: net.ext_grid.drop(net.ext_grid.index, inplace=True), "no substation"),
        (lambda net: net.line.replace({0.161: float("nan")}, inplace=True), "impedance of AB"),
        (lambda net: net.load.replace({1.5: float("nan")}, inplace=True), "missing at bus C"),
        (lambda net: net.load.replace({"bus": {net.load.bus[1]: 999}}, inplace=True), "bus 999"),
        (in_kilowatts, "thousand times too large"),
    ],
)
def test_what_cannot_be_supported_is_refused_by_name(net, imported, spoil, words):
    spoil(net)
    with pytest.raises(InputError, match=f"net.json: .*{words}"):
        imported(net)


def test_loads_a_thousand_times_too_small_get_a_hint(paper69):
    grid = paper69.grid
    small = tuple(replace(b, p_kw=b.p_kw / 1000, q_kvar=b.q_kvar / 1000) for b in grid.buses)
    assert "too small" in units_hint(replace(grid, buses=small))
    assert units_hint(grid) is None


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("net.json", "{", "not valid JSON"),
        ("net.json", "[1]", "not a pandapower network"),
        ("net.json", "[" * 100_000, "not a usable pandapower network"),
        ("net.p", "", "pickle"),
        ("net.raw", "", "must be"),
        ("net.xlsx", "a,b", "damaged"),
    ],
    ids=lambda each: each[:12],
)
def test_a_bad_file_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        read_grid(tmp_path / name)


def test_an_unknown_name_gets_a_hint():
    with pytest.raises(InputError, match="nearest: mv_oberrhein"):
        read_grid("mv_oberhein")
    with pytest.raises(InputError, match=r"absent\.json: no such file"):
        read_grid("absent.json")


class TestOpeningAFileRunsNoCode:
    @pytest.fixture
    def stranger(self, tmp_path, monkeypatch):
        """An object from a module that leaves a mark if it is imported."""
        mark = tmp_path / "imported"
        (tmp_path / "stranger.py").write_text(f"open({str(mark)!r}, 'w').close()\nThing = str\n")
        monkeypatch.syspath_prepend(tmp_path)
        yield {"_module": "stranger", "_class": "Thing", "_object": "1"}
        assert not mark.exists()

    @pytest.mark.parametrize("place", ["top", "cell", "escaped cell", "other file", "setting"])
    def test_json(self, utility, stranger, tmp_path, place):
        document = json.loads(utility.grid.native_json)
        buses = document["_object"]["bus"]
        table = json.loads(buses["_object"])
        table["data"][0][0] = stranger
        (tmp_path / "other.json").write_text(json.dumps(table))
        match place:
            case "top":
                document["_object"]["name"] = stranger
            case "cell":
                buses["_object"] = json.dumps(table)
            case "escaped cell":
                buses["_object"] = json.dumps(table).replace('"_', '"\\u005f')
            case "other file":
                buses["_object"] = str(tmp_path / "other.json")
            case "setting":
                buses["engine"] = "pyarrow"
        (tmp_path / "net.json").write_text(json.dumps(document))
        words = r"stranger\.Thing|where data should be|engine"
        with pytest.raises(InputError, match=words):
            read_grid(tmp_path / "net.json")
        with pytest.raises(InputError, match=words):
            PowerFlow(replace(utility.grid, native_json=json.dumps(document)))

    def test_excel(self, net, stranger, tmp_path):
        net.bus.at[0, "geo"] = stranger
        to_excel(net, tmp_path / "net.xlsx")
        with pytest.raises(InputError, match=r"stranger\.Thing"):
            read_grid(tmp_path / "net.xlsx")


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "net.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        for _ in range(201):
            sheet.write(bytes(10**6))
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_grid(tmp_path / "net.xlsx")


def test_a_workbook_with_a_far_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.create_sheet("dtypes")
    book.create_sheet("parameters").cell(files.MAX_CELLS // 400 + 1, 400, "far")
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(InputError, match="cells"):
        read_grid(tmp_path / "net.xlsx")
