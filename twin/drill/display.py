"""What every page shows of a playing. Pages ask twice a second, so it is kept until it changes."""

from itertools import count

from twin.drill import view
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
            picture, self._drawn_at = view.picture(self._stage, self._twin.preview(())), now
            if picture != self._picture:
                self._edition, self._picture = next(self._editions), picture
        return self._edition, self._picture
