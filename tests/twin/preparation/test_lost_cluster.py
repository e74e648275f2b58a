"""Preparation on a real Dask cluster whose workers go away."""

import pytest

import twin
from adapters.workers import WorkerError, cluster
from tests.clusters import dask_cluster
from tests.support import DATA


def test_the_scenarios_that_were_finished_are_not_solved_again(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "NO_WORKER_S", 0.5)
    monkeypatch.setattr(cluster, "_LOOK_EVERY_S", 0.2)
    monkeypatch.setenv("STORMTWIN_CACHE", str(tmp_path))

    def prepare(on_answer=lambda: None, **workers):
        """Its loss, and how many scenarios it solved."""
        reports = []
        result = twin.prepare(
            DATA / "released/case",
            scenarios=12,
            briefing=False,
            progress=lambda *report: (reports.append(report), on_answer()),
            **workers,
        )
        return result.summary()["expected_weighted_loss"], reports[-1][1]

    loss, solved = prepare(workers=1)
    with (
        dask_cluster(tmp_path, workers=1) as (address, [worker]),
        pytest.raises(WorkerError, match=r"no worker for 0.5 s\. The finished scenarios are kept"),
    ):
        prepare(worker.kill, scheduler=address)
    [kept] = tmp_path.glob("unfinished/*")
    finished = len(kept.read_text().splitlines()) - 1
    assert prepare(workers=1) == (loss, solved - finished)
    assert finished and not kept.exists()
