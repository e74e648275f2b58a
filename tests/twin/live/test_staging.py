"""A live run answers while it is still choosing where to stage storage."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from queue import SimpleQueue
from re import findall

import pytest
import zmq

from adapters.wire import ScadaClient
from scenarios import InputError
from scenarios.case import Horizon
from tests.live import ANY, PATIENCE_S, wait_until
from twin import run_live, running
from twin.scada_mock import language


def test_requests_are_answered_and_commands_wait_for_the_run(paper69, tmp_path, monkeypatch):
    may_finish, said = threading.Event(), SimpleQueue()

    def slow_staging(*_, **__):
        assert may_finish.wait(PATIENCE_S)
        return ("27",)

    monkeypatch.setattr(running, "staging_for", slow_staging)
    case = replace(paper69, horizon=Horizon(steps=1))
    options = {"publish": ANY, "control": ANY, "controller": "priority", "linger_s": 0.5}
    with ThreadPoolExecutor() as pool, zmq.Context() as context, context.socket(zmq.REQ) as old:
        run = pool.submit(
            run_live, case, faults=["11-12"], out=tmp_path, paused=True, say=said.put, **options
        )
        try:
            addresses = findall(r"tcp://[\d.:]+", said.get(timeout=PATIENCE_S))
            with ScadaClient(*addresses, timeout_s=PATIENCE_S) as client:
                old.connect(addresses[1])
                old.send_json({"id": 1, "op": "close", "line": "15-46"})
                beat = wait_until(lambda: client.next_event() or client.heartbeat)
                early = client.snapshot()
                assert (beat["staging"], beat["seq"], early["staging"]) == (True, 0, True)
                assert early["faults"] == ["11-12"] and early["units"]["mes-1"]["bus"] is None
                assert [point["point"] for point in client.points()] == list(early["values"])
                assert client.request("speed", speed=1e5)["speed"] == 1e5
                assert not old.poll(0)

                # The mock holds its own commands back, so none acts after it has given up.
                with pytest.raises(InputError, match="not sent"):
                    language.send(client, language.parse("close 27-65"))
                script = map(language.parse, ("pause", "send_crew crew-1 11-12"))
                replies = language.send_until_refused(client, script, lambda _: may_finish.set())
                assert [reply["ok"] for reply in replies] == [True, True]
                assert old.poll(PATIENCE_S * 1000) and old.recv_json()["ok"]
                begun = client.snapshot()
                assert early.keys() - begun.keys() == {"staging"} and begun["run"] == early["run"]
                assert (begun["speed"], begun["units"]["mes-1"]["bus"]) == (1e5, 27)
                client.request("resume")
        finally:
            may_finish.set()
        closed = run.result(PATIENCE_S).plan.steps[0].closed
        assert "15-46" in closed and "27-65" not in closed
