"""What the log, the list of faults and the debrief make of a playing."""

from dataclasses import replace
from random import Random

import pytest

from tests.drills import SHORT, close, write_drill
from tests.feeders import millbrook
from tests.twin.drill.test_one_line import random_grid
from twin import play_drill
from twin.drill.logbook import Logbook
from twin.drill.review import _within
from twin.drill.stakes import Stake, stakes
from twin.drill.words import command_text


@pytest.mark.parametrize("seed", range(25))
def test_a_faults_stake_is_who_would_be_out_if_it_were_the_only_one(seed):
    grid = random_grid(seed)
    closed = [line.name for line in grid.lines if not line.normally_open]
    faults = Random(seed).sample(closed, min(len(closed), 6))

    def live(*broken):
        return grid.trace(grid.source_buses, {*grid.ties, *broken})

    found = stakes(grid, faults, live(*faults))
    for fault in faults:
        assert found.get(fault, Stake(0, 0)).out == len(live()) - len(live(fault))


def test_a_stake_holds_the_faults_section_and_nobody_who_is_fed_another_way():
    grid = millbrook().grid
    buses = [replace(bus, customers=10 if bus.p_kw else 0) for bus in grid.buses]
    grid = replace(grid, buses=tuple(buses))
    south = {"grid", "sub", "s1", "s2", "s3"}
    # The recloser at the substation opens for `mill`: n2, n3, n4, b1 and b2 have loads.
    assert stakes(grid, ["mill", "gas:1-2"], south) == {"mill": Stake(50, 0)}
    assert stakes(grid, ["mill"], south | {"n4"})["mill"].out == 40
    # The fuse on `orchard` opens for `creek`, which lies beyond b1.
    assert stakes(grid, ["creek"], grid.bus.keys() - {"b1", "b2"})["creek"].out == 20


def test_a_storms_trips_take_one_line_of_the_log_and_a_later_one_another(tmp_path):
    faults = [f"{bus}-{bus + 1}" for bus in range(18, 27)]
    later = '[[surprises]]\ntime_h = 0.25\nop = "inject_fault"\nfault = "51-52"'
    text = f"staged = []\n[horizon]\nsteps = 1\n[damage]\nfaults = {faults}\n{later}"
    log = Logbook(has_protection=False)
    for event in play_drill(write_drill(tmp_path, text)).result.events:
        log.take(event)
    assert [line["text"].removesuffix("; repair about 1 h") for line in log.lines()] == [
        *(f"Fault on {fault}" for fault in faults[:5]),
        "4 more faults: 23-24, 24-25, 25-26 and 1 more",
        "Protection opened 18-19, 19-20, 20-21 and 6 more",
        "The storm is over: 9 known faults",
        "Fault on 51-52",
        "Protection opened 51-52",
    ]


def test_the_debrief_tells_the_steps_of_a_written_order_and_not_its_paperwork(tmp_path):
    drill = write_drill(tmp_path, f'staged = []\n{SHORT}[damage]\nfaults = ["20-21"]')
    steps = [close("13-21"), {"op": "open", "line": "13-21"}]
    script = [
        {"time_h": 0, "op": "write_order", "steps": [close("20-21")]},  # refused
        {"time_h": 0, "op": "write_order", "name": "feed", "steps": steps},
        {"time_h": 0, "op": "next_step", "order": "feed"},
        {"time_h": 0, "op": "acknowledge"},
        {"time_h": 0, "op": "send_storage", "unit": "mes-1", "bus": 25},
        {"time_h": 1, "op": "run_order", "order": "feed"},
        {"time_h": 1, "op": "write_order", "steps": steps[:1], "run": True},
        {"time_h": 2, "op": "write_order", "steps": steps[1:]},  # never begun
    ]
    told = _within(play_drill(drill, script).result, 0, 4)
    assert [(order.time_h, command_text(order.command)) for order in told] == [
        (0, "Close 13-21"),
        (0, "Send mes-1 to bus 25"),
        (1, "Open 13-21"),
        (1, "Close 13-21"),
    ]
