"""What the terminal shows of a large storm, and while it waits."""

import time

import pytest
from typer import Exit

from tests.small_feeder import small_feeder, two_repairs
from twin.cli import console
from twin.cli.outcome import SCREEN_ROWS, conclude, list_rows, route_rows


def test_a_summary_of_thousands_of_everything_fits_one_screen(capsys):
    names = [f"S{n}F0N12-S{n}F0N13" for n in range(1500)]
    notice = {"step": 3, "time_h": 1.0, "element": "x", "buses": ["a"], "reason": "to spare it"}
    breach = {"kind": "overload", "message": "too much", "remedy": "Less."}
    summary = two_repairs(small_feeder()).summary() | {
        "faults": names,
        "staged": list(range(100)),
        "switching_operations": {"isolate": 0, "pick_up": 1800, "transfer": 44},
        "planned_interruptions": [
            notice | {"momentary": n % 2 == 1, "customers": n, "load_kw": 2.0 * n}
            for n in range(300)
        ],
        "violations": [breach | {"step": step} for step in range(1, 193)],
    }
    routes = route_rows({f"crew-{n}": names[: 9 + n % 9] for n in range(120)})
    with pytest.raises(Exit):
        conclude(summary, False, "out", (*routes, *list_rows("Changed", names)))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= SCREEN_ROWS and max(map(len, lines)) <= 100
    text = " ".join(" ".join(lines).split())
    assert "S2F0N12-S2F0N13 and 1,497 more" in text
    assert "Switching 1,844 operations: 1,800 pick up, 44 transfer" in text
    assert "150 lasting, 150 momentary at 1 h 298 customers (596 kW): to spare it" in text
    assert "Crews 120, with 9 to 17 jobs each" in text and "Violations 192" in text


def test_a_log_gets_a_line_now_and_then_but_none_of_short_work(capsys, monkeypatch):
    with console.working("Planning"):
        pass
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(console, "LOG_EVERY_S", 0.01)
    with console.progress_bars() as progress:
        progress("Restoring", 57, 192)
        while not (told := capsys.readouterr()).err:
            time.sleep(0.01)
    assert told.out == "" and told.err.startswith("Restoring 57/192 (0:00:")


def test_a_violation_that_lasts_unchanged_takes_one_row(capsys):
    def found(step, kind, message):
        return {"step": step, "kind": kind, "message": message, "remedy": "Mend it."}

    lasting = [found(n, kind, kind) for n in (2, 3, 4) for kind in ("loop", "overload")]
    violations = [*lasting, found(5, "overload", "worse"), found(7, "loop", "loop")]
    summary = {"case": "c", "faults": [], "staged": [], "notes": [], "violations": violations}
    losses = dict.fromkeys(("electric_loss_mwh", "gas_loss_m3", "weighted_loss"), 0.0)
    with pytest.raises(Exit):
        conclude(summary | losses, False, None)
    rows = [" ".join(row.split()) for row in capsys.readouterr().out.splitlines() if "step" in row]
    assert rows == [
        "steps 2-4 loop: loop",
        "steps 2-4 overload: overload",
        "step 5 overload: worse",
        "step 7 loop: loop",
    ]


@pytest.mark.parametrize("complete", [True, False])
def test_a_run_that_was_stopped_says_so(capsys, complete):
    summary = two_repairs(small_feeder()).summary() | {"complete": complete, "violations": []}
    conclude(summary, False, None)
    assert ("Stopped" not in capsys.readouterr().out) == complete
