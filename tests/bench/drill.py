"""How long a click in the control room takes to show its result, and what scripted play scores.

Clicks are made in real Chromium. A busy machine stretches the time on the clock, so the processor
time of the server and of the page's main thread is given too.
"""

import os
import re
import shutil
import sys
import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

from playwright.sync_api import sync_playwright

from adapters.case_folder import load_case, save_case
from adapters.files.drill_file import built_in_drills, load_drill, read_script
from adapters.files.drill_writing import write_first_drill
from scenarios import Fault
from tests.bench.table import QUICK, print_table
from tests.conftest import SHARED_DATA
from tests.drills import SKILLS, Client, script_file
from tests.feeders import PUBLIC
from tests.territory import territory
from twin import ControlRoom
from twin.cases.builder.assumptions import completed_case
from twin.cases.builder.networks import read_networks
from twin.drill.coach import Coach
from twin.drill.debrief import Debrief
from twin.drill.play import Play, Stage
from twin.drill.yardstick import Optimiser

CLICKS = 6 if QUICK else 15

# From the click to the frame after the one in which the inspector has changed.
TIMED_CLICK = """(button) => new Promise((resolve, reject) => {
  setTimeout(() => reject(new Error("the click changed nothing")), 60_000);
  const reading = () => document.querySelector("#inspector h2").textContent;
  const [before, began] = [reading(), performance.now()];
  const look = () => requestAnimationFrame(
    reading() === before ? look : () => resolve(performance.now() - began));
  button.click();
  look();
})"""


def paper69(folder):
    return "paper69", [Fault(name=name) for name in ("11-12", "20-21", "36-37", "54-55")], "300 ms"


def oberrhein(folder):
    return "oberrhein", [Fault(name="Line 55")], "100 ms"


def ieee9500(folder):
    networks = read_networks(SHARED_DATA / "feeders" / PUBLIC["ieee9500"], None, None, None)
    save_case(completed_case("ieee9500", networks), folder / "case")
    return str(folder / "case"), [], "300 ms"


def territory12(folder):
    return str(folder / "case"), territory(folder / "case", 12, 200, 30)[1], "300 ms"


def switches_to_work(twin):
    """Closed switches from the far ends inwards, so that each opening makes a state that is new."""
    grid = twin.case.grid
    fed_by = grid.trace(grid.source_buses, twin.world.open_lines)
    far_first = (line.name for line in reversed(fed_by.values()) if line)
    return [name for name in far_first if name in grid.switches]


class Clicker:
    def __init__(self, browser, server):
        self.trainee, self.amounts = Client(server.url), count(0.1, 0.1)
        self.switches = iter(switches_to_work(server.room.attempt.play.twin))
        self.page = page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(300_000)
        page.goto(f"{server.url}/room")
        page.get_by_role("timer").wait_for()
        self.tools = page.context.new_cdp_session(page)
        self.tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def cpu_ms(self):
        metrics = self.tools.send("Performance.getMetrics")["metrics"]
        page_s = next(each["value"] for each in metrics if each["name"] == "TaskDuration")
        return 1000 * (time.process_time() + page_s)

    def click(self):
        """Milliseconds on the clock, and of the processor."""
        if (line := next(self.switches, None)) is None:  # paper69 has only ties, so change the gas
            line, shed = "11-43", {"op": "shed_gas", "node": 2, "m3h": next(self.amounts)}
            self.trainee.do("command", command=shed)
        self.page.locator("#find").fill(line)
        self.page.keyboard.press("Enter")
        button = self.page.locator(
            "#inspector button", has_text=re.compile(f"^(Open|Close) {line}$")
        )
        button.wait_for()
        self.page.wait_for_timeout(700)
        began_ms = self.cpu_ms()
        return button.evaluate(TIMED_CLICK), self.cpu_ms() - began_ms

    def times(self):
        figures = zip(*(self.click() for _ in range(CLICKS)), strict=True)
        return [f"median {median(ms):.0f} ms, worst {max(ms):.0f} ms" for ms in figures]


def clicks(make, browser):
    with TemporaryDirectory() as name, ExitStack() as at_rest:
        folder = Path(name)
        source, faults, target = make(folder)
        write_first_drill(folder / "drill.toml", source, load_case(source), faults)
        at_rest.enter_context(patch.object(Coach, "follow"))
        with ControlRoom(folder / "drill.toml", port=0, records=folder) as server:
            clicker, case = Clicker(browser, server), make.__name__
            yield f"A switching click, {case}", target, "; CPU ".join(clicker.times())
            clicker.page.get_by_role("button", name="Study mode").click()
            yield "The same, in study mode", target, "; CPU ".join(clicker.times())
            clicker.page.get_by_role("button", name="Study mode").click()
            at_rest.close()
            yield "The same, as the optimiser plays the drill", target, clicker.times()[0]
            clicker.page.close()


def scores():
    for name in built_in_drills():
        stage = Stage.of(drill := load_drill(name))
        yardstick, totals = Optimiser(drill).yardstick(stage), []
        for skill in SKILLS:
            play = Play(stage)
            play.give(read_script(script_file(name, skill), drill.case))
            totals.append(f"{skill} {Debrief(drill, play.to_the_end(), yardstick).score:.1f}")
        yield f"Scores in {name}", "", ", ".join(totals)


def main(*wanted):
    chromium = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if chromium is None:
        raise SystemExit("this benchmark needs Chromium on the PATH, or its path in CHROMIUM")
    cases = [paper69, oberrhein, *[ieee9500] * SHARED_DATA.is_dir(), territory12]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        chosen = (make for make in cases if not wanted or make.__name__ in wanted)
        rows = [row for make in chosen for row in clicks(make, browser)]
    print_table([*rows, *(scores() if not wanted or "scores" in wanted else ())])


if __name__ == "__main__":
    main(*(word for word in sys.argv[1:] if not word.startswith("-")))
