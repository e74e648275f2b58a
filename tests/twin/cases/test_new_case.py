import json
import shutil
from dataclasses import replace
from itertools import combinations
from statistics import median

import networkx as nx
import openpyxl
import pandapower
import pandapower.networks
import pytest
from typer.testing import CliRunner

from adapters.case_folder import load_case
from adapters.case_folder.load import BUILT_IN
from adapters.files.damage_file import read_damage
from scenarios import Fault, InputError
from scenarios.case import Profile
from scenarios.damage.exposure import position
from scenarios.damage.sampling import draw_damage
from scenarios.operating import Injection, OperatingPoint
from twin.cases.builder import new_case
from twin.cases.builder.drawing import SPAN_KM, draw
from twin.cases.checking import check
from twin.cli.app import app
from twin.physics import Physics

BUSES = [["bus", "kv", "p_kw"], ["A", 11, 0], ["B", 11, 400], ["C", 11, 600]]
LINES = [["from", "to", "r_ohm", "x_ohm", "max_i_a"], ["A", "B", 1, 1, 200], ["B", "C", 2, 1, 200]]
GAS_NODES = [["node", "demand_m3h", "min_bar", "max_bar"], [1, 0, 1, 4], [2, 500, 1, 4]]
GAS_PIPES = [["from", "to", "length_km", "diameter_mm"], [1, 2, 2, 80]]


def write_tables(folder, prefix="", **tables):
    folder.mkdir(exist_ok=True)
    usual = {"buses": BUSES, "lines": LINES, "gas_nodes": GAS_NODES, "gas_pipes": GAS_PIPES}
    for name, rows in (usual | tables).items():
        text = "\n".join(",".join(map(str, row)) for row in rows)
        (folder / f"{prefix}{name}.csv").write_text(text)
    return folder


def with_columns(rows, *columns):
    return [[*row, *more] for row, *more in zip(rows, *columns, strict=True)]


def command(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("name", "losses_kw", "lowest_pu"),
    [("case33bw", 202.68, 0.9131), ("case69", 224.99, 0.9092), ("case141", 632.70, 0.9279)],
)
def test_published_networks_give_their_published_results(tmp_path, name, losses_kw, lowest_pu):
    made = new_case(tmp_path, grid=name)
    result = command("check", tmp_path, "--json")
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["violations"]) == (0, [])
    assert summary["losses_kw"] == pytest.approx(losses_kw, abs=0.005)
    assert summary["min_voltage_pu"] == pytest.approx(lowest_pu, abs=0.00005)
    assert load_case(tmp_path) == made.case
    assert 1 <= len(draw_damage(made.case, seed=0)) <= 12


def test_a_broken_limit_is_said_and_changed_only_on_request(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = command("new", "case70da", "--grid", "case70da")
    assert first.exit_code == 1
    assert "--min-voltage 0.88" in first.stdout
    assert load_case("case70da").grid.bus["67"].min_pu == 0.9
    assert command("check", "case70da").exit_code == 1
    again = command("new", "case70da", "--grid", "case70da", "--min-voltage", 0.88, "--overwrite")
    assert again.exit_code == 0
    assert load_case("case70da").grid.bus["67"].min_pu == 0.88


@pytest.mark.parametrize(
    ("tables", "kind", "option"),
    [
        ({"lines": [LINES[0], ["A", "B", 1, 1, 40], LINES[2]]}, "overload", "max-loading"),
        (
            {"buses": with_columns(BUSES, ["source_pu", 1.07, "", ""], ["max_pu", *[1.05] * 3])},
            "overvoltage",
            "max-voltage",
        ),
        ({"gas_nodes": [*GAS_NODES[:2], [2, 500, 3.9, 4]]}, "gas_pressure", "min-pressure"),
    ],
)
def test_the_option_that_is_named_mends_the_limit(tmp_path, tables, kind, option):
    files = write_tables(tmp_path / "files", **tables)
    broken = new_case(tmp_path / "a", grid=files, gas=files)
    assert {violation.kind for violation in broken.violations} == {kind}
    value = advised(broken, option)
    mended = new_case(tmp_path / "b", like=tmp_path / "a", **{option.replace("-", "_"): value})
    assert mended.violations == ()


def advised(result, option):
    return float(result.advice[0].split(f"--{option} ")[1].split(",")[0])


@pytest.mark.parametrize(
    ("tables", "option", "column"),
    [
        ({"buses": with_columns(BUSES, ["min_pu", 0.9, 0.999, 0.935])}, "min-voltage", "min_pu"),
        ({"buses": with_columns(BUSES, ["max_pu", 1.1, 0.98, 1.055])}, "max-voltage", "max_pu"),
        (
            {"gas_nodes": [GAS_NODES[0], [1, 0, 0.0125, 4], [2, 500, 3.9, 4]]},
            "min-pressure",
            "min_bar",
        ),
    ],
)
def test_following_the_advice_tightens_no_limit(tmp_path, tables, option, column):
    files = write_tables(tmp_path / "files", **tables)
    broken = new_case(tmp_path / "a", grid=files, gas=files)
    (violation,) = broken.violations
    assert f" {violation.element} to " in broken.advice[0]
    setting = {option.replace("-", "_"): advised(broken, option)}
    mended = new_case(tmp_path / "b", grid=files, gas=files, **setting)
    assert mended.violations == ()
    before, after = ((*each.case.grid.buses, *each.case.gas.nodes) for each in (broken, mended))
    for old, new in zip(before, after, strict=True):
        loosened = getattr(new, column, 0) - getattr(old, column, 0)
        assert loosened >= 0 if column == "max_pu" else loosened <= 0


def test_advice_on_ratings_allows_for_the_option_that_was_given(tmp_path):
    files = write_tables(tmp_path / "files", lines=[LINES[0], ["A", "B", 1, 1, 40], LINES[2]])
    plain, raised = (new_case(tmp_path / str(n), grid=files, max_loading=n) for n in (None, 120))
    assert advised(raised, "max-loading") == advised(plain, "max-loading") > 120


def test_a_workbook_a_folder_and_one_file_give_the_same_case(tmp_path):
    files = write_tables(tmp_path / "files")
    north = write_tables(tmp_path / "north", "North_")
    book = openpyxl.Workbook()
    sheets = {"Buses": BUSES, "Lines": LINES, "Gas nodes": GAS_NODES, "Gas pipes": GAS_PIPES}
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "all.xlsx")
    sources = [(files, files), (tmp_path / "all.xlsx",) * 2]
    sources.append((north / "North_lines.csv", north / "North_gas_nodes.csv"))
    first, *others = (
        new_case(tmp_path / "case", grid=grid, gas=gas, overwrite=True).case
        for grid, gas in sources
    )
    assert others == [first, first]
    assert (first.grid.source_buses, first.gas.wells[0].pressure_bar) == (("A",), 4)


def test_assumed_values_are_listed_and_marked_and_given_ones_are_not(tmp_path):
    paper = shutil.copytree(BUILT_IN / "paper69", tmp_path / "files")
    case = new_case(tmp_path / "case", grid=paper, gas=paper, base_kv=12.66).case
    text = (tmp_path / "case" / "case.toml").read_text(encoding="utf-8")
    assert "\nmin_pu = 0.9  # assumed\n" in text
    assert "\nbase_kv = 12.66\n" in text
    assert "Pump 2-3 is powered from the nearest bus, 38." in case.assumed
    assert position(case.grid.bus["17"]) == 12
    assert position(case.gas.node["2"]) == 3 + 3j


@pytest.mark.parametrize(("factor", "hint"), [(1000, "too large"), (0.001, "too small")])
def test_loads_a_thousand_times_off_get_a_hint(tmp_path, factor, hint):
    buses = [BUSES[0], *([name, kv, p_kw * factor] for name, kv, p_kw in BUSES[1:])]
    result = new_case(tmp_path / "case", grid=write_tables(tmp_path / "files", buses=buses))
    assert hint in result.advice[0]


def test_real_coordinates_put_the_case_on_earth(tmp_path):
    metres = ["x_m", 3_414_000, 3_415_000, 3_415_000], ["y_m", 5_370_000, 5_370_000, 5_372_000]
    degrees = ["lat", 48.47, 48.47], ["lon", 7.84, 7.85]
    files = write_tables(
        tmp_path / "files",
        buses=with_columns(BUSES, *metres),
        gas_nodes=with_columns(GAS_NODES, *degrees),
    )
    case = new_case(tmp_path / "case", grid=files, gas=files, crs="EPSG:31467").case
    assert (case.origin.latitude, case.origin.longitude) == pytest.approx((48.47, 7.84), abs=0.02)
    assert case.grid.length_km(case.grid.line["B-C"]) == pytest.approx(2, abs=0.002)
    assert abs(position(case.gas.node["1"]) - position(case.grid.bus["B"])) < 2


def test_a_drawn_grid_moves_to_a_gas_network_that_is_on_earth(tmp_path):
    gas_nodes = with_columns(GAS_NODES, ["lat", 48.47, 48.47], ["lon", 7.84, 7.86])
    files = write_tables(tmp_path / "files", gas_nodes=gas_nodes)
    case = new_case(tmp_path / "case", grid=files, gas=files).case
    assert case.origin.longitude == 7.85
    assert abs(position(case.grid.bus["B"])) < 0.01


def test_a_pandapower_file_is_kept_whole_beside_the_tables(tmp_path):
    net = pandapower.networks.create_cigre_network_mv(with_der="pv_wind")
    pandapower.to_json(net, tmp_path / "net.json")
    pandapower.runpp(net, numba=False)
    new_case(tmp_path / "case", grid=tmp_path / "net.json")
    summary = check(tmp_path / "case").summary()
    assert summary["min_voltage_pu"] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)
    assert (tmp_path / "case" / "pandapower.json").is_file()
    assert "min_pu = 0.9  # assumed" in (tmp_path / "case" / "case.toml").read_text("utf-8")
    tighter = new_case(tmp_path / "other", like=tmp_path / "case", min_voltage=0.92).case
    assert not any("lower voltage" in sentence for sentence in tighter.assumed)


@pytest.mark.parametrize("size", [1, 2, 40, 800])
def test_a_drawing_keeps_links_near_their_lengths(size):
    tree = nx.relabel_nodes(nx.random_labeled_tree(size, seed=1), str)
    at = draw(list(tree), [(a, b, None) for a, b in tree.edges], ["0"])
    lengths = [abs(at[a] - at[b]) for a, b in tree.edges] or [SPAN_KM]
    assert median(lengths) == pytest.approx(SPAN_KM, rel=0.05)
    assert all(abs(a - b) > 1e-3 for a, b in combinations(list(at.values())[:100], 2))


def test_like_copies_a_case_with_its_options_and_damage(tmp_path, paper69):
    (tmp_path / "faults.csv").write_text("from;to;repair_h\n12;11;2,5\n")
    folder = tmp_path / "my case"
    result = command(
        "new", folder, "--like", "paper69", "--crews", 2, "--damage", tmp_path / "faults.csv"
    )
    assert f"stormtwin run '{folder}' --damage" in result.stderr
    case = load_case(folder)
    assert (case.name, case.grid, list(case.crew)) == (
        "my case",
        paper69.grid,
        ["crew-1", "crew-2"],
    )
    assert read_damage(folder / "damage.csv", case) == (Fault(name="11-12", repair_h=2.5),)


def test_real_roads_and_a_real_storm_replace_the_assumed_ones(tmp_path, shared_data):
    files = write_tables(tmp_path / "files")
    roads = shared_data / "roads" / "herrenberg.osm.bz2"
    driven = new_case(tmp_path / "a", grid=files, roads=roads).case
    storm = shared_data / "storms" / "hurdat2.txt"
    hit = new_case(tmp_path / "b", grid=files, at="26.6,-81.9", storm=storm, storm_name="IAN").case
    assert (load_case(tmp_path / "a"), load_case(tmp_path / "b")) == (driven, hit)
    assert not any("roads" in sentence for sentence in driven.assumed)
    assert not any(sentence.startswith("The storm") for sentence in hit.assumed)
    assert "track = [\n" in (tmp_path / "b" / "case.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give either --grid"),
        ({"grid": "case69", "like": "paper69"}, "give either --grid"),
        ({"grid": "missing.csv"}, "missing.csv: no such file"),
        ({"grid": BUILT_IN / "paper69"}, "base_kv.*--base-kv"),
        ({"grid": BUILT_IN / "paper69" / "profile.csv"}, "two tables are needed, buses and lines"),
        ({"grid": BUILT_IN}, "the table of buses is missing"),
        ({"grid": "case69", "base_kv": 11}, "--base-kv is for tables"),
        ({"grid": "case69", "crs": "EPSG:4326"}, "they hold none"),
        ({"like": "paper69", "min_voltage": 90}, "--min-voltage is in p.u."),
        ({"like": "paper69", "min_voltage": 1.1}, "min_pu 1.1 is above max_pu 1.05"),
        ({"like": "paper69", "damage": "missing.csv"}, "missing.csv"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        new_case(tmp_path / "case", **options)
    assert not (tmp_path / "case").exists()


def test_a_users_own_tables_are_not_overwritten(tmp_path):
    files = write_tables(tmp_path)
    with pytest.raises(InputError, match=r"holds buses\.csv"):
        new_case(files, grid=files)


def test_check_looks_at_the_peak_of_the_profile(paper69):
    result = check(replace(paper69, profile=Profile(electric=(1.0, 1.0, 1.1))))
    assert result.nominal.violations == ()
    assert (result.violations[0].step, result.violations[0].element) == (3, "65")


def test_check_advises_on_resources(paper69):
    slow = tuple(replace(road, length_km=1000 * road.length_km) for road in paper69.roads.roads)
    advice = check(replace(paper69, crews=(), roads=replace(paper69.roads, roads=slow))).advice
    assert "No crew can repair lines" in advice[0]
    assert "69 of the buses cannot be reached within the horizon" in advice[1]


def test_paper141_is_case141_with_two_pumps_in_series():
    case = load_case("paper141")
    assert check(case).violations == ()
    physics, ties = Physics(case), case.grid.ties
    without_pumps = physics.solve(OperatingPoint(open_lines=ties, gas_out=frozenset({"1-2"})))
    assert without_pumps.losses_kw == pytest.approx(632.70, abs=0.005)
    running = OperatingPoint(
        open_lines=ties, generators=(Injection(name="gen-140", bus="140", p_kw=1000),)
    )
    assert physics.solve(running).violations == ()
    for pump in case.gas.pump:
        assert physics.solve(replace(running, gas_out=frozenset({pump}))).generators == ()


def test_oberrhein_is_sound_and_its_generator_burns_its_gas():
    case = load_case("oberrhein")
    intact = check(case)
    assert (len(case.grid.buses), len(case.gas.nodes), intact.violations) == (179, 2559, ())
    (plant,) = case.generators
    assert abs(position(case.grid.bus[plant.bus]) - position(case.gas.node[plant.gas_node])) < 0.01
    output = Injection(name=plant.name, bus=plant.bus, p_kw=plant.max_p_kw)
    state = Physics(case).solve(OperatingPoint(open_lines=case.grid.ties, generators=(output,)))
    assert state.violations == ()
    assert state.pressure_bar[plant.gas_node] < intact.nominal.pressure_bar[plant.gas_node] - 0.01
    assert "cable" in {case.grid.line[fault.name].kind for fault in draw_damage(case, seed=0)}


def test_a_storm_that_can_do_little_is_said_to(tmp_path):
    cables = with_columns(LINES, ["kind", "cable", "cable"], ["length_km", 0.5, 0.5])
    case = new_case(tmp_path / "case", grid=write_tables(tmp_path / "files", lines=cables)).case
    drawn = sum(len(draw_damage(case, seed)) for seed in range(40)) / 40
    said = next(text for text in case.assumed if "made-up" in text).split("breaks ")[1]
    assert float(said.split()[0]) == pytest.approx(drawn, abs=0.15) and drawn < 0.3
