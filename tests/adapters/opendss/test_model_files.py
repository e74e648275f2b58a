"""Reading scripts as they are found, and as data only."""

from dataclasses import replace
from pathlib import Path

import pytest

from adapters.opendss import PhaseFlow, read_model
from adapters.opendss.engine import context
from scenarios import InputError
from tests.feeders import Direct, written

HEAD = """
New Circuit.small basekv=12.47 bus1=a
New Line.ab bus1=a bus2=b length=2 units=km r1=0.3 x1=0.4 r0=0.6 x0=1.2
New Load.b bus1=b kv=12.47 kw=900 pf=0.9
"""
TAIL = "Set VoltageBases=[12.47]\nCalcVoltageBases\n"
SECRET = "hunter2"


def model(tmp_path, middle=""):
    return read_model(written(tmp_path, HEAD + middle + "\n" + TAIL))


def test_a_model_from_windows_is_found_and_listed(tmp_path):
    written(tmp_path, "New LineCode.code r1=0.3 x1=0.4 units=km normamps=120", "Shared/Codes.DSS")
    lines = "! \u041b\u0438\u043d\u0438\u0438\r\nNew Line.AB a b CODE 2 units=km\r\n"
    written(tmp_path, "", "feeder/Parts/Lines.dss").write_bytes(lines.encode("cp1251"))
    written(tmp_path, "New Load.b bus1=B kv=12.47 kw=900", "feeder/my loads.dss")
    written(tmp_path, "// bus, x, y\nA, 0, 0\nB 2000 0\nelsewhere 5 5", "feeder/XY.csv")
    master = written(
        tmp_path,
        "New Circuit.small basekv=12.47 bus1=a\n/* Redirect gone.dss\n*/\n"
        "Redirect ..\\SHARED\\codes.dss\nred parts\\lines\n"
        'Compile "C:\\Users\\planner\\feeder\\My Loads.dss"\n'
        f"{TAIL}BusCoords xy.CSV\nShow Voltages\nPlot Circuit",
        "feeder/Master.dss",
    )
    imported = read_model(master)
    assert (imported.grid.line["ab"].max_i_a, imported.grid.bus["b"].p_kw) == (120, 900)
    assert imported.coordinates == {"a": (0, 0), "b": (2000, 0)}
    read, skipped = imported.notes
    assert "Master.dss, ../Shared/Codes.DSS, Parts/Lines.dss, my loads.dss, XY.csv" in read
    assert "Show (Master.dss, line 10); Plot (Master.dss, line 11)" in skipped


def test_every_way_to_write_a_command_means_what_it_does_to_opendss(tmp_path):
    written(tmp_path, "kw,kvar\n10,1\n70,9\n30,2\n", "shape.csv")
    master = written(
        tmp_path,
        HEAD
        + """var @size=250 @far=c
        New object=Line.bc b @far.1.2.3 len=(1 2 +) // a comment
        more units=km, r1 = 0.5 0.6 0.9 1.5
        New Load.c1 bus1=c.1 ph=1 kv=(12.47 3 sqrt /) kw=@size ! another
        New Load.c2 like=c1 bus1="c.2"
        New LoadShape.kw npts=3 mult=(file=shape.csv col=1 header=yes) useactual=yes
        New Load.c3 bus1=c.3 phases=1 kv=7.2 kw=1 pf=0.9 yearly=kw
        New Load.gone bus1=c kv=12.47 kw=5000
        Disable Load.gone
        Load.b.kw=700 kvar=100
        BatchEdit Load.c[12] pf=0.8
        Select Line.ab
        ~ length=3
        Set loadmu=1.2
        """
        + TAIL,
    )
    grid, direct = read_model(master).grid, Direct(master)
    solution = PhaseFlow(grid).solve(grid.ties)
    assert grid.bus["c"].p_kw == pytest.approx(1.2 * (250 + 250 + 70))
    assert solution.losses_kw == pytest.approx(direct.losses_kw, rel=1e-3)
    assert solution.voltage_pu["c"] == pytest.approx(direct.lowest_pu("c"), abs=1e-4)


def test_a_model_runs_nothing_loads_nothing_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path, f"1\n2\n{SECRET}", "private.csv")
    imported = model(
        tmp_path,
        f"""DOScmd touch {tmp_path}/ran
        Set Editor=touch DataPath=made Recorder=yes Log=yes DemandInterval=yes TraceControl=yes
        FileEdit ran
        New Generator.g bus1=b kv=12.47 kw=10 UserModel=lib.so userd=(a=1) debugt=yes
        ~ UserModel=lib.so
        Generator.g.shaftm=lib.so
        New Generator.h bus1=b kv=12.47 kw=10 D=1 lib.so
        New LoadShape.s npts=2 mult=(file=private.csv) csvfile=private.csv action=dblsave
        Load.b.daily=s
        New EnergyMeter.m Line.ab 1 action=save
        New Monitor.m Line.ab
        Solve mode=daily
        Export Voltages {tmp_path}/out.csv
        Save Circuit dir={tmp_path}/saved
        Dump
        AlignFile private.csv""",
    )
    PhaseFlow(imported.grid).solve(frozenset())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["Master.dss", "private.csv"]
    for word in ("lib.so", "private", "touch", "action", "debug", "mode=", SECRET):
        assert word not in imported.grid.native_dss
    read, skipped = imported.notes[:2]
    assert "private" not in read
    assert all(word in skipped for word in ("Doscmd", "generator.usermodel", "Export", "Set mode"))


@pytest.mark.parametrize(
    "content",
    [
        f"{SECRET}:x:0:0:root",
        f"password={SECRET}",
        f"kw={SECRET}",
        f"{SECRET}.name=1",
        f"new {SECRET}",
        f"~ {SECRET}=1",
        f"~ kw={SECRET}",
        f"export KEY={SECRET}\n! {SECRET}\nset {SECRET}=1",
        f"set loadmult={SECRET}",
        f"@{SECRET}",
    ],
)
@pytest.mark.parametrize("command", ["Redirect", "BusCoords", "Capacitor.c.kvar=(file="])
def test_a_file_that_is_no_part_of_a_model_is_never_copied_or_echoed(tmp_path, command, content):
    written(tmp_path, content, "private.txt")
    try:
        said = model(tmp_path, f"New Capacitor.c bus1=b\n{command} private.txt")
        said = f"{said} {said.grid.native_dss}"
    except InputError as error:
        said = str(error)
    assert "private.txt" in said
    assert SECRET not in said


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("Redirect gone.dss", "no such file: gone.dss"),
        ("Redirect Master.dss", "go round in a circle"),
        ("Redirect /dev/null", "no such file"),
        ("New Line.x bus1=b bus2=c lenght=2", r"unknown line property 'lenght' \(nearest: length"),
        ("New Line.x bus1=b bus2=c linecode=nothing", 'LineCode object "nothing" not found'),
        ("New Line.x bus1=b bus2=c r1=much", "much"),
        ("New Line.x bus1=b bus2=c phases=90000", "phases must be a whole number"),
        ("New Lime.x", "a class that OpenDSS has"),
        ("Reduce", "does not run 'reduce'"),
        ("Frobnicate", "not an OpenDSS command"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_file_and_line(tmp_path, line, words):
    with pytest.raises(InputError, match=f"Master.dss, line 5: .*{words}"):
        model(tmp_path, line)


@pytest.mark.parametrize("text", ["", "! nothing", "Set loadmult=2"])
def test_a_file_with_no_circuit_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="defines no circuit"):
        read_model(written(tmp_path, text))


def test_the_working_folder_stays_where_a_program_put_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    context.__wrapped__()
    written(tmp_path, HEAD + TAIL, "feeder/Master.dss")
    PhaseFlow(read_model("feeder/Master.dss").grid).solve(frozenset())
    assert Path.cwd() == tmp_path


def test_a_model_that_needs_a_library_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line \d: .* UserModel, which is a library"):
        model(tmp_path, "New Generator.g bus1=b kv=12.47 kw=10 model=6 UserModel=lib\nSolve")


def test_a_cases_own_copy_is_data_too(tmp_path):
    grid = model(tmp_path).grid
    PhaseFlow(replace(grid, native_dss=f"{grid.native_dss}export voltages {tmp_path}/out.csv\n"))
    assert [path.name for path in tmp_path.iterdir()] == ["Master.dss"]
    with pytest.raises(InputError, match="must stand alone"):
        PhaseFlow(replace(grid, native_dss=f"{grid.native_dss}redirect {tmp_path}/Master.dss\n"))


@pytest.mark.parametrize(
    "rows",
    [
        "a,1200.5,-30.25\nb 3200.5 7",
        "Bus;X;Y\nA;1200.5;-30.25\nB;3200.5;7",
        '"a";"1200,5";"-30,25";\nb ; 3200,500 ; 7 ! the mill',
        "a\t1200,5\t-30,25\nb\t3200,5\t7",
        "a,\t1200.5,\t-30.25\nb\t3200.5,\t7 // one; two; three",
    ],
    ids=["commas", "semicolons", "decimal commas", "tabs", "tabs and commas"],
)
def test_coordinates_are_read_as_spreadsheets_save_them(tmp_path, rows):
    written(tmp_path, rows, "places.csv")
    imported = model(tmp_path, "BusCoords places.csv")
    assert imported.coordinates == {"a": (1200.5, -30.25), "b": (3200.5, 7)}


def test_a_file_of_coordinates_that_places_no_bus_is_named(tmp_path):
    written(tmp_path, "a|1|2\nb|3|4", "places.csv")
    assert "No row of places.csv" in model(tmp_path, "BusCoords places.csv").notes[-1]
