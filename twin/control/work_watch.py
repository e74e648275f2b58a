"""The moments within a step at which a controller may switch, the same for all of them."""

from twin.engine.world import World


class WorkWatch:
    def __init__(self) -> None:
        self._repaired = self._unpatrolled = 0

    def has_ended(self, world: World) -> bool:
        """Whether a line was mended or seen since the last look, in a case that switches then."""
        repaired, unpatrolled = len(world.repaired), len(world.unpatrolled)
        has_ended = repaired > self._repaired or unpatrolled < self._unpatrolled
        self._repaired, self._unpatrolled = repaired, unpatrolled
        return has_ended and world.case.switches_by_timetable
