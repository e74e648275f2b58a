"""How long a click in the control room takes to show its result, in real Chromium."""

import os
import shutil
from itertools import count
from statistics import median
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from tests.bench.table import QUICK, print_table
from tests.drills import Client
from twin import ControlRoom

CLICKS = 6 if QUICK else 30

# From the click to the frame after the one in which the reading has changed.
TIMED_CLICK = """(button) => new Promise((resolve) => {
  const reading = () => document.querySelector('[data-reading="Load served"]').textContent;
  const [before, began] = [reading(), performance.now()];
  const look = () => requestAnimationFrame(
    reading() === before ? look : () => resolve(performance.now() - began));
  button.click();
  look();
})"""


def main():
    chromium = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if chromium is None:
        raise SystemExit("this benchmark needs Chromium on the PATH, or its path in CHROMIUM")
    with (
        TemporaryDirectory() as records,
        ControlRoom("paper-damage", port=0, records=records) as server,
        sync_playwright() as playwright,
    ):
        trainee, instructor = Client(server.url), Client(server.url, server.token)
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(f"{server.url}/room")
        page.get_by_role("button", name="Line 11-43").click()
        trainee.hint()  # after which the optimiser is at rest
        server.room.coach.yardstick.future.result()
        shed_m3h = count(0.1, 0.1)

        def row(figure, before_each=lambda: None):
            times_ms = []
            for _ in range(CLICKS):
                before_each()
                # A state that is new each time, so that no physics comes from a cache
                trainee.do("command", command={"op": "shed_gas", "node": 2, "m3h": next(shed_m3h)})
                times_ms.append(page.locator("#inspector button").first.evaluate(TIMED_CLICK))
            return (
                figure,
                "300 ms",
                f"median {median(times_ms):.0f} ms, worst {max(times_ms):.0f} ms",
            )

        def set_the_optimiser_to_work():
            instructor.do("inject", incident={"op": "cut_link", "bus": 69, "for_h": next(shed_m3h)})

        rows = [
            row("A switching click shows its result, on paper69"),
            row("The same, while the optimiser replays the drill", set_the_optimiser_to_work),
        ]
        server.room.coach.yardstick.future.result()
        page.get_by_role("button", name="Study mode").click()
        rows.append(row("The same, in study mode"))
    print_table(rows)


if __name__ == "__main__":
    main()
