import random

import pytest

from adapters.run_log import EventFile, RunLog
from scenarios import InputError
from scenarios.messages.commands import Close, Order
from scenarios.messages.events import StormArrived
from scenarios.setup import Setup


def event(seq, size=1):
    return StormArrived(seq=seq, time_h=seq / 10, name="x" * size)


@pytest.fixture
def folder(tmp_path, paper69):
    sizes = random.Random(1)
    with RunLog.create(tmp_path, paper69, Setup(seed=7)) as log:
        for seq in range(1, 201):
            log.add_event(event(seq, sizes.choice((1, 50, 9000))))
        log.add_order(Order(time_h=1.0, by="me", command=Close(line="15-46")))
        log.commit({"id": 1})
    return tmp_path


def test_pages_start_anywhere_and_are_bounded(folder):
    events = EventFile(folder / "events.jsonl")
    for after in range(203):
        assert [e["seq"] for e in events.page(after, 2)] == list(range(1, 201))[after : after + 2]
    assert 256 * 1024 <= len(str(events.page(0))) < 280 * 1024


@pytest.mark.parametrize("tail", [b'{"seq":201,"ti', b'{"seq":201}', b"\0\0\0", b'{"se\n'])
def test_a_torn_last_line_is_passed_over_and_mended_only_to_write(folder, paper69, tail):
    paths = (folder / "events.jsonl", folder / "record/orders.jsonl")
    whole = [path.read_bytes() for path in paths]
    for path, content in zip(paths, whole, strict=True):
        path.write_bytes(content + tail)

    assert list(EventFile(paths[0]).read())[-1].seq == 200
    assert paths[0].read_bytes().endswith(tail)
    with RunLog(folder) as log:
        assert (log.read_case(), log.setup.seed) == (paper69, 7)
        assert [order.command.line for order in log.orders()] == ["15-46"]
        assert list(log.receipts()) == [{"id": 1}]
    assert [path.read_bytes() for path in paths] == whole


def test_what_the_log_holds_is_checked_and_not_written_twice(folder):
    with RunLog(folder) as log:
        log.rewind(events=2)
        for seq in (1, 2, 3):
            log.add_event(event(seq))
        log.add_order(next(log.orders()))
        assert len(log.commit()) == 1
        assert (log.events.last_seq, len(list(log.orders()))) == (3, 1)
    with RunLog(folder) as log, pytest.raises(InputError, match=r"line 1: .* it was edited"):
        log.add_event(StormArrived(seq=1, time_h=9.0, name="x"))


def test_one_process_at_a_time(folder):
    with RunLog(folder), pytest.raises(InputError, match="still going"):
        RunLog(folder)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("events.jsonl", '{"seq":9,', '{"seq:9,', "line 9: this is not a JSON object"),
        ("events.jsonl", '{"seq":9,', '{"seq":10,', "line 9: expected an event with seq 9"),
        ("events.jsonl", '{"seq":1,', '{"seq":1,"format":2,', "newer Stormtwin"),
        ("record/setup.json", '"format": 1', '"format": 2', "newer Stormtwin"),
    ],
)
def test_a_damaged_or_newer_log_is_refused_untouched(folder, file, old, new, message):
    text = (folder / file).read_text().replace(old, new)
    (folder / file).write_text(text)
    with pytest.raises(InputError, match=message):
        RunLog(folder)
    assert (folder / file).read_text() == text
