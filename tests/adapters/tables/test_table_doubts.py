"""Tables that can be read, but perhaps not as they were meant."""

import csv
import io

import openpyxl
import pytest

from adapters.case_folder import load_case
from adapters.case_folder.loose_tables import read_grid_tables
from adapters.files.damage_file import read_damage, read_scenarios
from scenarios import Fault, InputError
from scenarios.errors import FileProblems, Problem, digest

CASE = """format = 1
grid = { sources = [{ bus = "A" }] }
gas = { wells = [{ node = "g", pressure_bar = 4 }] }
depots = [{ name = "depot", x_km = 0, y_km = 0 }]
"""
TABLES = {
    "buses": "bus,base_kv,p_kw,weight\nA,11,0,1\nB,11,500,1\nC,11,400,5\n",
    "lines": "from_bus,to_bus,r_ohm,x_ohm,max_i_a\nA,B,1,1,200\nB,C,1,1,200\n",
    "gas_nodes": "node,min_bar,max_bar,demand_m3h\ng,1,4,10\nh,1,4,20\n",
    "gas_pipes": "from_node,to_node,length_km,diameter_mm,roughness_mm\ng,h,2,100,0.2\n",
    "road_nodes": "node,x_km,y_km\nr,0,0\ns,1,0\n",
    "roads": "from_node,to_node,length_km,speed_kmh,one_way\nr,s,1,30,false\n",
    "profile": "step,electric,gas\n1,0.5,1\n2,0.7,1\n",
}


@pytest.fixture(params=["csv", "xlsx"])
def save(request, tmp_path):
    def save(name, text):
        path = tmp_path / f"{name}.{request.param}"
        if request.param == "csv":
            path.write_text(text, encoding="utf-8")
            return path
        book = openpyxl.Workbook()
        for row in csv.reader(io.StringIO(text)):
            book.active.append([float(c) if c[:1].isdigit() and "-" not in c else c for c in row])
        book.save(path)
        return path

    return save


@pytest.fixture
def case_with(save, tmp_path):
    def load(**changed):
        (tmp_path / "case.toml").write_text(CASE)
        for name, text in (TABLES | changed).items():
            save(name, text)
        return load_case(tmp_path)

    return load


def test_clean_tables_get_no_note(case_with):
    assert case_with().notes == ()


@pytest.mark.parametrize(
    ("table", "row", "column"),
    [
        ("buses", "D,11", "p_kw, weight"),
        ("gas_nodes", "i,1,4", "demand_m3h"),
        ("gas_pipes", "h,g,2,100", "roughness_mm"),
        ("profile", "3,0.9", "gas"),
    ],
)
def test_a_row_that_ends_early(case_with, table, row, column):
    note = case_with(**{table: TABLES[table] + row}).notes[0]
    assert note.startswith(f"{table}.")
    assert f"row {TABLES[table].count(chr(10)) + 1}: the row ends after" in note
    assert column in note


@pytest.mark.parametrize("word", ["NaN", "n/a", "null"])
def test_a_word_for_no_value(case_with, word):
    case = case_with(buses=TABLES["buses"].replace("400", word))
    assert case.grid.bus["C"].p_kw == 0
    assert f"row 4, p_kw: '{word}' is no value" in case.notes[0]


def test_a_column_with_no_heading(case_with):
    (note,) = case_with(buses=TABLES["buses"].replace("p_kw", "")).notes
    assert "column 3 has no heading" in note


def test_every_table_may_end_in_totals(case_with):
    clean = case_with()
    totals = {
        "buses": "Total,,900",
        "lines": "Sum:,,2,2",
        "gas_nodes": "GRAND TOTAL,,,30",
        "gas_pipes": ",Total length,2",
        "road_nodes": "Total",
        "roads": "Summe,,1",
        "profile": "Average,0.6,1",
    }
    case = case_with(**{name: TABLES[name] + row for name, row in totals.items()})
    for part in ("grid", "gas", "roads", "profile"):
        assert getattr(case, part) == getattr(clean, part)
    assert sum("a row of totals" in note for note in case.notes) == len(case.notes) == len(totals)


def test_a_bus_may_really_be_called_total(case_with, tmp_path):
    case = case_with(**{name: TABLES[name].replace("C,", "Total,") for name in ("buses", "lines")})
    assert (case.grid.bus["Total"].p_kw, case.notes) == (400, ())
    assert read_grid_tables(tmp_path).network.buses == case.grid.buses


def test_sums_with_no_label(case_with):
    assert "row 4: it holds the sums" in case_with(profile=TABLES["profile"] + ",1.2,2").notes[0]


@pytest.mark.parametrize(
    ("table", "row", "names"),
    [
        ("lines", "C,B,1,1,200", "'C-B' and 'B-C'"),
        ("gas_pipes", "h,g,2,100,0.2", "'h-g' and 'g-h'"),
        ("roads", "s,r,1,30,false", "'s-r' and 'r-s'"),
    ],
)
def test_a_link_that_is_listed_again_the_other_way(case_with, table, row, names):
    (note,) = case_with(**{table: TABLES[table] + row}).notes
    assert names in note


def test_named_circuits_and_one_way_roads_are_meant_to_be_two(case_with):
    lines = "name,from_bus,to_bus,r_ohm,x_ohm\n,A,B,1,1\nleft,B,C,1,1\nright,C,B,1,1\n"
    roads = TABLES["roads"].replace("false", "true") + "s,r,1,30,true"
    assert case_with(lines=lines, roads=roads).notes == ()


def test_a_list_of_faults_says_what_it_leaves_out(paper69, save):
    notes = []
    text = "line,Repair time (hrs),Crew hours\n11-12,6,12\n28-29,NaN,12\nTotal,6,24\n"
    faults = read_damage(save("damage", text), paper69, notes)
    assert faults == (Fault(name="11-12", repair_h=6), Fault(name="28-29"))
    assert len(notes) == 3
    assert all(words in " ".join(notes) for words in ("Crew hours", "totals", "'NaN'"))


@pytest.mark.parametrize(
    "text",
    [
        "scenario,faults,probability\nA,11-12,0.6\nTotal loss,20-21,0.4\nTotal,,1.0\n",
        "faults,probability\n11-12,0.6\n20-21,0.4\nTotal,1.0\n",
    ],
)
def test_a_total_is_no_scenario(paper69, save, text):
    notes = []
    scenarios = read_scenarios(save("scenarios", text), paper69, notes)
    assert [one.probability for one in scenarios] == [0.6, 0.4]
    assert len(notes) == 1


def test_a_total_of_probabilities_with_no_label_is_refused(paper69, save):
    with pytest.raises(InputError, match="row 4: this looks like a row of totals"):
        read_scenarios(save("scenarios", "faults,probability\n11-12,60\n20-21,40\n,100"), paper69)
    half = save("scenarios", "faults,probability\n11-12,0.25\n20-21,0.25\n,0.5")
    assert len(read_scenarios(half, paper69)) == 3


def test_names_with_commas_in_a_scenario(case_with, save):
    renamed = {name: TABLES[name].replace("C,", '"C, upper",') for name in ("buses", "lines")}
    text = 'faults,probability\n"B-C, upper,A-B",1\n"A-B; ""B-C, upper""",1\n'
    scenarios = read_scenarios(save("scenarios", text), case_with(**renamed))
    assert [sorted(one.faults) for one in scenarios] == [["A-B", "B-C, upper"]] * 2


def test_many_bad_rows_are_counted(case_with):
    rows = "".join(f"A,nowhere{n},1,1,200\n" for n in range(300)) + "A,C,-1,1,200"
    with pytest.raises(FileProblems) as caught:
        case_with(lines=TABLES["lines"] + rows)
    shown = str(caught.value).splitlines()
    assert (len(caught.value.problems), len(shown)) == (301, 6)
    assert shown[4].endswith("(and 295 more like it)")
    assert "r_ohm" in shown[5]


def test_many_doubts_are_counted(case_with):
    notes = case_with(buses=TABLES["buses"] + "".join(f"b{n},11,NaN,1\n" for n in range(99))).notes
    assert len(notes) == 5
    assert "and 94 more" in notes[-1]


def test_a_digest_is_short_however_the_problems_differ():
    words = [a + b + c for a in "abcdefghij" for b in "abcdefghij" for c in "abcdefghij"]
    one_field = digest(Problem(f"{word} is listed twice", "f") for word in words)
    assert (len(one_field), one_field[-1][-22:]) == (15, "(and 985 more like it)")
    many_fields = digest(Problem("unknown key", "f", field=word) for word in words)
    assert (len(many_fields), many_fields[-1]) == (101, "and 900 more")


@pytest.mark.parametrize("units", [",kV,MW,-", ",[kV],[kW],[1]"])
def test_a_row_of_units_is_named_as_one(case_with, units):
    with pytest.raises(FileProblems, match=r"^\S+buses.*row 2: this looks like a row of units.*$"):
        case_with(buses=TABLES["buses"].replace("\n", f"\n{units}\n", 1))
