import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest

from adapters.files.checkpoint import Checkpoint
from adapters.workers import TaskRunner, WorkerError, cluster, memory, open_workers
from scenarios import InputError
from tests.clusters import Tally, dask_cluster, die, die_once, square_and_pid, wait_until

NUMBERS = {number: number for number in range(9)}


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def two():
    with open_workers(2) as workers:
        yield workers


def test_one_worker_is_this_process():
    with open_workers(1) as workers:
        assert dict(workers.run(TaskRunner(square_and_pid), {"a": 3})) == {"a": (9, os.getpid())}


def test_processes_share_the_tasks_and_end_with_the_block():
    with open_workers(2) as workers:
        results = dict(workers.run(TaskRunner(square_and_pid), NUMBERS))
    assert {key: square for key, (square, _) in results.items()} == {n: n * n for n in NUMBERS}
    pids = {pid for _, pid in results.values()}
    assert len(pids) == 2
    assert all(map(has_ended, pids))


def test_a_worker_keeps_its_copy_of_a_job_and_its_keys(two):
    runner = TaskRunner(Tally())
    assert [dict(two.run(runner, {"a": 0, "b": 0})) for _ in range(2)][1] == {"a": 2, "b": 2}
    first, second = (
        dict(two.run(TaskRunner(square_and_pid), dict.fromkeys(k, 1))) for k in ("ab", "ba")
    )
    assert first == second


def test_the_task_of_a_killed_worker_is_run_again(two, tmp_path):
    tasks = {name: tmp_path / name for name in "abc"}
    assert dict(two.run(TaskRunner(die_once), tasks)) == dict.fromkeys("abc", "survived")


def test_a_worker_killed_while_idle_is_replaced(two):
    [(_, (_, pid))] = two.run(TaskRunner(square_and_pid), {0: 0})
    psutil.Process(pid).kill()
    wait_until(lambda: has_ended(pid))
    assert dict(two.run(TaskRunner(abs), NUMBERS)) == NUMBERS


def test_a_task_that_kills_every_worker_is_given_up(two):
    with pytest.raises(WorkerError, match="4 workers in a row died"):
        list(two.run(TaskRunner(die), {0: 0}))


def test_a_task_s_own_error_reaches_the_caller(two):
    with pytest.raises(ValueError, match="invalid literal"):
        list(two.run(TaskRunner(int), {0: "seven"}))


def test_a_script_needs_no_main_guard_and_its_workers_do_not_outlive_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from adapters.workers import TaskRunner, open_workers\n"
        "from tests.clusters import square_and_pid\n"
        "with open_workers(2) as workers:\n"
        "    results = workers.run(TaskRunner(square_and_pid), {1: 1, 2: 2})\n"
        "    print(*(pid for _, (_, pid) in results), flush=True)\n"
        "    input()\n"
    )
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, script], env=environment, **pipes) as parent:
        pids = [int(pid) for pid in parent.stdout.readline().split()]
        parent.kill()
    assert len(pids) == 2
    wait_until(lambda: all(map(has_ended, pids)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 0}, "1 or more"),
        ({"count": 2, "scheduler": ""}, "--workers or --scheduler"),
        ({"scheduler": " "}, "needs an address"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message), open_workers(**settings):
        pass


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    with socket.socket() as dead_end:
        dead_end.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{dead_end.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
            cluster.Cluster(address)


def test_a_scheduler_with_no_workers_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "NO_WORKER_S", 0.3)
    with (
        dask_cluster(tmp_path, workers=0) as (address, _),
        pytest.raises(WorkerError, match="has had no worker"),
    ):
        cluster.Cluster(address)


def test_a_cluster_that_loses_every_worker_is_given_up_after_its_finished_work(
    monkeypatch, tmp_path, caplog
):
    monkeypatch.setattr(cluster, "NO_WORKER_S", 1.0)
    monkeypatch.setattr(cluster, "_LOOK_EVERY_S", 0.2)
    with (
        dask_cluster(tmp_path, workers=1) as (address, [worker]),
        open_workers(scheduler=address) as workers,
    ):
        results = workers.run(TaskRunner(time.sleep), {"quick": 0, "slow": 3600})
        assert next(results) == ("quick", None)
        worker.kill()
        with pytest.raises(WorkerError, match=f"{address} has had no worker for 1 s"):
            next(results)
    assert "waiting up to 1 s" in caplog.text


def test_a_scheduler_that_goes_away_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "CONNECT_S", 3.0)
    monkeypatch.setattr(cluster, "_LOOK_EVERY_S", 0.2)
    with ExitStack() as stack:
        with dask_cluster(tmp_path, workers=1) as (address, _):
            workers = stack.enter_context(open_workers(scheduler=address))
            results = workers.run(TaskRunner(time.sleep), {"quick": 0, "slow": 3600})
            next(results)
        with pytest.raises(WorkerError, match=address):
            next(results)


def test_the_memory_gauge_warns_once_for_each_step_of_growth(monkeypatch):
    monkeypatch.setattr(memory, "LIMIT_MB", 0)
    is_short, ballast = memory.MemoryGauge(), []
    assert (is_short(), is_short()) == (False, False)
    ballast.append(b"x" * 100 * 2**20)
    assert (is_short(), is_short()) == (True, False)


def test_a_checkpoint_outlasts_a_torn_line(tmp_path):
    path = tmp_path / "new" / "checkpoint.jsonl"
    Checkpoint(path).add({"a": [0.1 + 0.2], "b": [2]})
    path.write_bytes(path.read_bytes()[:-3])
    Checkpoint(path).add({"c": [3]})
    assert Checkpoint(path).results == {"a": [0.1 + 0.2], "c": [3]}


@pytest.mark.parametrize(
    ("text", "message"), [('{"format": 2}', "has format 2"), ("notes", "not a checkpoint")]
)
def test_a_strange_checkpoint_is_refused_and_left_alone(tmp_path, text, message):
    path = tmp_path / "checkpoint.jsonl"
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        Checkpoint(path)
    assert path.read_text() == text
