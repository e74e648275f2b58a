"""No command loses figures or files to a full disk, or writes over a folder that is in use."""

import json
import resource
import shutil
import sys
from contextlib import closing, contextmanager
from unittest.mock import patch

import pytest

import twin
from adapters.files.checkpoint import Checkpoint
from adapters.results_folder import WriteError
from adapters.run_log import RunLog
from adapters.wire import make_keys
from optimizer.search.kernels.compiling import kernel
from tests.drills import Client
from tests.live import FREE_PORTS, serving
from tests.support import DATA
from twin.cli import main
from twin.drill.room import Room

FEW = "--scenarios 2 --workers 1 --effort 0.1"
LIVE = f"run case --faults AB --live --manual --speed 1e9 --linger 0 {' '.join(FREE_PORTS)}"
WRITERS = {
    "run case --faults AB --staged none --out out": "weighted_loss",
    "restore case --faults AB --out out": "weighted_loss",
    "validate case run/plan.json --out out": "weighted_loss",
    "validate case run/plan.json --repair --out out": "weighted_loss",
    f"prepare case {FEW} --fresh 0 --out out": "expected_weighted_loss",
    f"study strategies case {FEW} --faults AB --out out": "tables",
    "drill calm.toml --script script.json --out out": "score",
    "new out --like case": "load_mw",
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    folder = shutil.copytree(DATA / "released", tmp_path / "here")
    monkeypatch.chdir(folder)
    (folder / "calm.toml").write_text(
        'format = 1\ntitle = "Calm"\ncase = "case"\ndamage.faults = ["AB"]'
    )
    return folder


@pytest.fixture
def command(monkeypatch, capsys):
    """The real command line, in this process: its status, standard output and standard error."""

    def run(line):
        monkeypatch.setattr(sys, "argv", ["stormtwin", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


@contextmanager
def disk_full_at(size_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with patch("sys.dont_write_bytecode", True):  # Python would keep half a .pyc file
        resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(("line", "figure"), WRITERS.items())
def test_a_full_disk_costs_neither_the_figures_nor_the_earlier_files(command, here, line, figure):
    status, printed, _ = command(f"{line} --json")
    assert status == 0
    before = contents(here / "out")
    with disk_full_at(200):
        status, again, said = command(f"{line} --json --overwrite")
    assert (status, json.loads(again)[figure]) == (2, json.loads(printed)[figure])
    assert "stormtwin: cannot write out/" in said and "draft" not in said
    assert contents(here / "out") == before


@pytest.mark.parametrize(("size_bytes", "file"), [(20_000, "events.jsonl"), (10**6, "report.html")])
def test_a_live_run_on_a_full_disk_gives_its_losses_and_can_be_resumed(command, size_bytes, file):
    with disk_full_at(size_bytes):
        status, printed, said = command(f"{LIVE} --out out")
    assert status == 2 and f"cannot write out/{file}" in said and "MWh" in printed + said
    status, printed, _ = command("replay out --resume --json")
    # Nobody repairs AB, so 900 kW are lost for two hours, and half of it for two more.
    assert (status, json.loads(printed)["electric_loss_mwh"]) == (0, pytest.approx(2.7))


def test_a_full_disk_leaves_a_model_file_whole_and_no_half_key(command, here, caplog):
    (here / "model.lp").write_text("mine")
    line = "restore case --faults AB --method milp --write-model model.lp --overwrite"
    twin.restore("case", ["AB"], method="milp", solver="highs", linear=True)  # for its imports
    with disk_full_at(20):
        status, _, said = command(line)
        with pytest.raises(WriteError, match="cannot write keys"):
            make_keys("keys")
        Checkpoint(here / "checkpoint.jsonl").add({"a" * 30: 1})
    assert status == 2 and "cannot write model.lp" in said
    assert (here / "model.lp").read_text() == "mine" and not contents(here / "keys")
    assert "Going on with no checkpoint" in caplog.text


def test_the_control_room_says_what_it_cannot_save(here):
    with twin.ControlRoom("calm.toml", port=0, records=here / "records") as server:
        trainee = Client(server.url)
        trainee.do("skip")
        session = (here / "records/calm-1/session.json").read_text()
        with disk_full_at(50):
            answer = trainee.ask("speed", speed=30)
        assert not answer["ok"] and "calm-1/session.json: file too large" in answer["reason"]
        assert (here / "records/calm-1/session.json").read_text() == session


def test_a_kernel_that_cannot_be_cached_still_runs(monkeypatch, tmp_path):
    def double(number):
        return 2 * number

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    with disk_full_at(2000):
        assert kernel(double)(21) == 42
    assert not any(contents(tmp_path / "cache").values())


def test_no_command_writes_over_a_run_that_is_going(command, here):
    with serving(*LIVE.split(), "--paused", "--out", "out") as process:
        assert process.stderr.readline().startswith("Paused")
        record = contents(here / "out/record")
        others = ("new out/record/case --like case", "drill calm.toml --solve out/events.jsonl")
        for line in (*WRITERS, f"{LIVE} --out out", "drill calm.toml --port 0 --out out", *others):
            status, _, said = command(f"{line} --overwrite")
            assert status == 2 and "is in use" in said, line
        assert contents(here / "out/record") == record
    assert command("run case --faults AB --staged none --out out --overwrite")[0] == 0


def test_a_folder_that_is_taken_during_the_work_is_left_alone(here):
    result = twin.restore("case", ["AB"], linear=True)
    with closing(Room(here / "attempts")) as room, RunLog(here / "run"):
        room.open("night.toml")
        for folder in (here / "run", room.attempt.folder):
            before = contents(folder)
            with pytest.raises(ValueError, match="is in use"):
                result.write(folder, overwrite=True)
            assert contents(folder) == before


def test_a_run_that_is_being_replayed_is_not_overwritten(command):
    with serving("replay", "run", "--paused", *FREE_PORTS):
        status, _, said = command("restore case --faults AB --out run --overwrite")
    assert status == 2 and "is in use" in said
