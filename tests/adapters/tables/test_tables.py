import random
import zipfile
from datetime import datetime

import openpyxl
import pytest

from adapters.tables import (
    Layout,
    as_cell,
    read_table,
    read_text,
    read_toml,
    sheets,
    toml_place,
    undo_date,
)
from adapters.tables.cells import as_text, tidy
from scenarios import InputError

LAYOUT = Layout(
    {"bus": "text", "p_kw": "number", "q_kvar": "number", "open": "flag"}, {"p_mw": ("p_kw", 1e3)}
)
CLEAN = "bus,p_kw,q_kvar,open\nMühle,1250.5,-0.25,true\n7,0,,false\n"
MEANT = [
    {"bus": "Mühle", "p_kw": 1250.5, "q_kvar": -0.25, "open": True},
    {"bus": "7", "p_kw": 0.0, "open": False},
]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**rows_by_sheet):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in rows_by_sheet.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def cells(path, **options):
    table = read_table(path, LAYOUT, **options)
    assert table.problems == []
    return [row.cells for row in table.rows]


def complaints(path):
    return [(p.row, p.field, p.message) for p in read_table(path, LAYOUT).problems]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_usual_encoding_gives_the_same_rows(saved, encoding):
    assert cells(saved(CLEAN.encode(encoding))) == MEANT


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";"),
        CLEAN.replace("7", "7.0"),
        CLEAN.replace("-0.25", "(0.25)"),
        CLEAN.replace("-0.25", "0.25-"),
        CLEAN.replace(",", " ,\xa0"),
        CLEAN.replace("\n", ",,\n\n,,,,,\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Loads, by bus (2026)\n\n" + CLEAN + "# checked, twice\n",
        "BUS;P (kW);Q [kvar];Open\nMühle;1.250,5;−0,25;JA\n7;0;n/a;No\n",
        'Bus,P kW,Q kvar,open\n"Mühle","1,250.5",-.25,1\n="7",0.0,-,0\n',
        "open,q_kvar,p_mw,bus\ntrue,-2.5e-1,1.2505,Mu\u0308hle\nopen,q_kvar,p_mw,bus\nfalse,,0,7",
    ],
)
def test_other_ways_to_write_a_table_give_the_same_rows(saved, text):
    assert cells(saved(text)) == MEANT


@pytest.mark.parametrize(
    ("text", "p_kw"),
    [
        ("bus,p_kw\n1,1.234\n", 1.234),
        ("bus;p_kw\n1;1,234\n", 1.234),
        ("bus;p_kw\n1;1.234\n2;0.5\n", 1.234),
        ("bus;p_kw\n1;1.234\n2;0,5\n", 1234),
        ('bus,p_kw\n1,"1,234"\n2,0.5\n', 1234),
        ("bus\tp_kw\n1\t1,234\n2\t0,5\n", 1.234),
    ],
)
def test_the_other_numbers_settle_what_a_mark_means(saved, text, p_kw):
    assert cells(saved(text))[0]["p_kw"] == p_kw


@pytest.mark.parametrize(
    "text", ["bus;p_kw\n1;1.234\n", 'bus,p_kw\n1,"1,234"\n', "bus;p_kw\n1;1,234\n2;0,5\n3;0.5\n"]
)
def test_a_number_with_two_readings_is_refused(saved, text):
    ((row, field, message),) = complaints(saved(text))
    assert (row, field) == (2, "p_kw")
    assert "could be 1.234 or 1234" in message


def test_one_letter_from_another_editor_leaves_the_rest_whole(saved):
    assert read_text(saved("Mühle, ".encode() + "Süd".encode("cp1252"))) == "Mühle, Süd"


def test_every_bad_cell_is_named_by_its_row_in_the_file(saved):
    found = complaints(saved("Title\n\nbus,P (kW),open\n1,lots,true\n\n2,1e999,maybe\n3,1,5,no\n"))
    assert [(row, field) for row, field, _ in found] == [
        (4, "P (kW)"),
        (6, "P (kW)"),
        (6, "open"),
        (7, None),
        (7, "open"),
    ]


def test_a_quote_left_open_does_not_swallow_rows_silently(saved):
    ((row, _, message),) = complaints(saved('p_kw,bus\n1,"Mill\n2,b\n3,c\n'))
    assert row == 2
    assert "quote" in message


@pytest.mark.parametrize("heading", ["p", "p_w", "P (kVA)", "p_kww"])
def test_a_near_miss_of_a_column_is_a_problem(saved, heading):
    ((row, field, message),) = complaints(saved(f"bus,{heading}\n1,5\n"))
    assert (row, field) == (1, heading)
    assert "call it p_kw" in message


def test_other_columns_are_listed_as_unused(saved):
    table = read_table(saved("bus,owner,#p,p_kw\n1,town,2,5\n"), LAYOUT)
    assert (table.unused, table.problems) == (["owner"], [])


def test_a_name_beside_a_number_is_only_a_label(saved):
    table = read_table(saved("name,bus\nMill,7\n"), Layout({"name": "text"}, {"bus": "name"}))
    assert (table.rows[0].cells, table.unused, table.problems) == ({"name": "7"}, ["name"], [])


def test_two_columns_with_one_meaning_are_a_problem(saved):
    assert "p_kw and p_mw" in complaints(saved("bus,p_kw,p_mw\n1,5,5\n"))[0][2]


def test_excel_gives_the_same_rows(workbook):
    rows = [["Loads"], [], ["bus", "p_kw", "q_kvar", "open"], ["Mühle", 1250.5, "-0,25", True]]
    assert cells(workbook(About=[["Made in 2026"]], Data=[*rows, [7, 0, None, False]])) == MEANT


def test_a_sheet_is_chosen_by_name_or_else_never_by_chance(workbook):
    path = workbook(Old=[["bus"], [1]], Buses=[["bus"], [2]])
    assert cells(path, sheet="buses") == [{"bus": "2"}]
    with pytest.raises(InputError, match="sheets Old, Buses"):
        read_table(path, LAYOUT)


def test_a_formula_with_no_saved_result_is_not_taken_for_an_empty_cell(workbook):
    assert "formula" in complaints(workbook(A=[["bus", "p_kw"], [1, "=2*3"]]))[0][2]


def test_a_number_that_became_a_date_is_said_to_be_one(workbook):
    path = workbook(A=[["bus", "p_kw"], [1, datetime(2026, 5, 1)]])
    assert "date" in complaints(path)[0][2]


@pytest.mark.parametrize(
    ("shown", "typed"),
    [
        ("12-Nov", ["11-12"]),
        ("12. Dez", ["12-12"]),
        ("Mar-36", ["3-36"]),
        ("11/12/2026", ["11-12"]),
        ("2026-11-12 00:00:00", ["11-12"]),
        ("01.03.1936", ["1-3", "3-36"]),
        ("11-12", []),
        ("Line 12", []),
        ("Market-12", []),
    ],
)
def test_what_was_typed_where_a_date_shows(shown, typed):
    assert undo_date(shown) == typed


def test_any_text_survives_as_a_cell_and_is_no_formula():
    rng = random.Random(1)
    for _ in range(3000):
        text = "".join(rng.choices("'\"=+-@# \xa0\u0308a1,.0", k=rng.randint(1, 5)))
        assert as_text(tidy(as_cell(text))) == text
        assert as_cell(text)[0] not in "=+-@"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no header row"),
        (b"1,2\n3,4\n", "no header row"),
        (bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        ("bus\nПодстанция".encode("cp1251"), "row 2.*save it as UTF-8"),
        ("bus\n7".encode("utf-16")[:-1], "cut short"),
        (b"PK\x03\x04 and no more", "cut short"),
    ],
)
def test_a_file_that_is_no_table_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        read_table(saved(content), LAYOUT)


def test_sizes_are_limited(saved, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text(saved(b"x" * 1_000_001), limit_mb=1)
    monkeypatch.setattr(sheets, "MAX_UNPACKED_MB", 1)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 3_000_000)
    with pytest.raises(InputError, match="unpacks to 3 MB"):
        read_table(tmp_path / "big.xlsx", LAYOUT)


def test_toml_in_another_encoding(saved):
    text = 'format = 1\r\nname = "Mühle"\r\n'
    assert read_toml(saved(text.encode("utf-16"), "a.toml")) == {"name": "Mühle"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2", "format 2 is newer"),
        ("name = 'x'", "format = 1"),
        ("format = 1\nstep_h = 0,5", "row 2.*decimals with a point"),
        ("format = 1\nname = “x”", "row 2.*straight quotes"),
        ("format = 1\nx = " + "[" * 5000, "too deeply nested|not valid TOML"),
    ],
)
def test_bad_toml_is_explained(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_toml(saved(text, "a.toml"))


def test_a_toml_key_knows_its_line(saved):
    text = "a = 1\n[[crews]]\nname = 'x'\n[[crews]]\nname = 'y'\n[crews.shift]\nwork_h = 1\n"
    problem = toml_place(saved(text, "a.toml")).problem("bad", "crews", 1, "shift", "work_h")
    assert (problem.row, problem.field) == (7, "crews[1].shift.work_h")
