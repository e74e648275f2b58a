"""What every page shows of a playing. Pages ask twice a second, so it is kept until it changes."""

from itertools import count

from twin.drill import view
from twin.drill.operations import alarm_lines
from twin.drill.play import Play, Stage
from twin.drill.story import Story
from twin.drill.view import Json


class Display:
    def __init__(self, stage: Stage, play: Play, editions: "count[int]") -> None:
        self._stage, self._twin, self._editions = stage, play.twin, editions
        self._drawn_at: tuple[int, float] | None = None
        self._picture: Json = {}
        self._edition = 0
        self.story = Story(stage.drill, play)

    def picture(self) -> tuple[int, Json]:
        """With a number that changes whenever the picture does, and only then."""
        if (now := (self._twin.seq, self._twin.time_h)) != self._drawn_at:
            preview, self._drawn_at = self._twin.preview(()), now
            picture = view.picture(self._stage, preview)
            picture["alarm_list"] = alarm_lines(self._twin.alarms(preview.after))
            if picture != self._picture:
                self._edition, self._picture = next(self._editions), picture
        return self._edition, self._picture
