"""The optimiser's own process."""

import threading
from contextlib import closing

from twin.live.planning import BackgroundPlanner


class Watched:
    time_h, read_by = 0.0, None

    def __reduce__(self):
        self.read_by = threading.current_thread()
        return Watched, ()


def test_what_the_twin_may_change_is_read_before_the_twin_goes_on():
    case, situation = Watched(), Watched()
    with closing(BackgroundPlanner(case)) as planner:
        planner(situation)
        assert case.read_by is situation.read_by is threading.current_thread()
