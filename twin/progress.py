"""How long jobs say where they are."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, how much of it is done, and its total."""


def silent(stage: str, done: int, total: int) -> None:
    """The default: nobody is watching."""
