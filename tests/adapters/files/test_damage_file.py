from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest

from adapters.files.damage_file import read_damage, read_scenario, read_scenarios, scenario_from
from scenarios import DamageScenario, Fault, InputError, LinkOutage, RoadClosure, Scenario
from scenarios.errors import FileProblems
from tests.support import DATA


@pytest.fixture
def file(tmp_path):
    def save(text, name="damage.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def where(read, *arguments):
    with pytest.raises(FileProblems) as caught:
        read(*arguments)
    return [(problem.row, problem.field) for problem in caught.value.problems]


@pytest.mark.parametrize(
    "text",
    [
        "line,repair_h,time_h\n11-12,2.5,\n3-36,,1.5\n",
        "From Bus;To Bus;Repair (min);Time of failure (h);Remarks\n12;11;150;;tree\n3;36;;1,5;\n",
        "fault,repair_h,time_h\n12-Nov,2.5,\nMar-36,,1.5\n",
        "line,from_bus,to_bus,repair_h,time_h\n12 – 11,11,12,2.5,\n,36,3,,1.5\n",
    ],
)
def test_a_list_of_faults(paper69, file, text):
    meant = (Fault(name="11-12", repair_h=2.5), Fault(name="3-36", time_h=1.5))
    assert read_damage(file(text), paper69) == meant


def test_lines_that_excel_took_for_dates(paper69, tmp_path):
    book = openpyxl.Workbook()
    for row in ("Line", datetime(2026, 12, 11), datetime(1936, 3, 1), "GAS:4-3"):
        book.active.append([row])
    book.active["A2"].number_format, book.active["A3"].number_format = "d-mmm", "mmm-yy"
    book.save(tmp_path / "damage.xlsx")
    faults = read_damage(tmp_path / "damage.xlsx", paper69)
    assert [fault.name for fault in faults] == ["11-12", "3-36", "gas:3-4"]


def test_a_date_that_could_be_two_lines_is_refused(paper69, file):
    tie = replace(paper69.grid.line["11-43"], name="1-3", from_bus="1", to_bus="3")
    case = replace(paper69, grid=replace(paper69.grid, lines=(*paper69.grid.lines, tie)))
    with pytest.raises(InputError, match=r"row 2.*is a date, and could be 1-3 or 3-36"):
        read_damage(file("line\n01.03.1936\n"), case)


def test_a_header_alone_is_no_damage(paper69, file):
    assert read_damage(file("line\n"), paper69) == ()


def test_all_bad_faults_are_named_at_once(paper69, file):
    text = "line,from_bus,repair_h\n11-99,,1\n20-21,,-1\n28-29,,\n29-28,,\n,5,\n1-2,7,\n"
    assert where(read_damage, file(text), paper69) == [
        (2, "line"),
        (3, "repair_h"),
        (5, None),
        (6, None),
        (7, "line"),
    ]


def test_the_best_known_rows_are_scenarios(paper69):
    scenarios = read_scenarios(DATA / "paper69_best_known.csv", paper69)
    assert len(scenarios) == 40
    faults = ("11-66", "30-31", "31-32", "39-40")
    assert scenarios[1] == DamageScenario(faults=faults, probability=1 / 40)


def test_probabilities_are_scaled_and_a_scenario_may_be_empty(paper69, file):
    text = 'faults,probability\n"12-11, 20 - 21",30%\nnone,0.1\n,0.2\n'
    scenarios = read_scenarios(file(text), paper69)
    assert [one.faults for one in scenarios] == [("11-12", "20-21"), (), ()]
    assert [one.probability for one in scenarios] == pytest.approx([1 / 2, 1 / 6, 1 / 3])


def test_a_scenario_may_give_repair_times(paper69, file):
    text = "faults;repair_h\n11-12 20-21;4 usual\n11-12 20-21;2\n11-12;1,5\n11-12;\n"
    hours = [one.repair_h for one in read_scenarios(file(text), paper69)]
    assert hours == [(4, None), (2, 2), (1.5,), ()]
    text = "faults;repair_h\n11-12;1 2\n11-12;soon\n11-12;0\n11-12 20-21;1,5\n"
    assert where(read_scenarios, file(text), paper69) == [(row, "repair_h") for row in (2, 3, 4, 5)]


def test_commas_need_no_quotes_in_a_single_column(paper69, file):
    (scenario,) = read_scenarios(file("faults\n11-12,20-21\n"), paper69)
    assert scenario.faults == ("11-12", "20-21")


def test_names_with_spaces(paper69, file):
    lines = tuple(replace(line, name=f"Line {n}") for n, line in enumerate(paper69.grid.lines))
    case = replace(paper69, grid=replace(paper69.grid, lines=lines))
    (scenario,) = read_scenarios(file("faults\nLine 3; line 12; 1-2 2-3\n"), case)
    assert scenario.faults == ("Line 3", "Line 12", "Line 0", "Line 1")


def test_bad_scenarios_are_refused_by_row(paper69, file):
    text = "faults,probability\n11-12,0.5\n11-12 98-99,0.5\n20-21,-0.1\n20-21,\n"
    found = where(read_scenarios, file(text), paper69)
    assert found == [(3, "faults"), (4, "probability"), (5, "probability")]


@pytest.mark.parametrize("text", ["faults\n", "faults,probability\n11-12,0\n"])
def test_there_must_be_a_scenario(paper69, file, text):
    with pytest.raises(InputError, match="no scenario"):
        read_scenarios(file(text), paper69)


def test_a_scenario_file(paper69, file):
    text = """format = 1
        travel_factor = 1.5
        faults = ["12-11", { name = "gas:2-3", time_h = 2, actual_repair_h = 3 }]
        closures = [{ road = "2-1", until_h = 4 }]
        link_outages = [27]
    """
    assert read_scenario(file(text, "storm.toml"), paper69) == Scenario(
        faults=(Fault(name="11-12"), Fault(name="gas:2-3", time_h=2, actual_repair_h=3)),
        closures=(RoadClosure(road="1-2", until_h=4),),
        link_outages=(LinkOutage(bus="27"),),
        travel_factor=1.5,
    )


def test_all_problems_of_a_scenario_file(paper69, file):
    text = """format = 1
        travel_factr = 2
        [[faults]]
        name = "1-99"
        [[closures]]
        road = "nowhere"
        from_h = 3
        until_h = 2
        [[link_outages]]
        bus = 700
    """
    assert where(read_scenario, file(text, "storm.toml"), paper69) == [
        (2, "travel_factr"),
        (4, "faults[0].name"),
        (6, "closures[0].road"),
        (8, "closures[0].until_h"),
        (10, "link_outages[0].bus"),
    ]


def test_a_parsed_table_of_the_wrong_shape(paper69):
    with pytest.raises(InputError, match="faults: should be a list"):
        scenario_from({"faults": "11-12"}, paper69)
