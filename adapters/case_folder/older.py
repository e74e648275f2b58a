"""Case files of release 0.1.0, which said in words alone what later ones hold in keys."""

from typing import Any

from scenarios import remarks

_OPENINGS = {
    "Roads: ": remarks.ROADS,
    "The roads": remarks.ROADS,
    "No roads were given": remarks.ROADS,
    "Storm: ": remarks.STORM,
    "The storm": remarks.STORM,
    "The lower voltage limit": remarks.MIN_VOLTAGE,
    "The upper voltage limit": remarks.MAX_VOLTAGE,
    "The lower pressure limit": remarks.MIN_PRESSURE,
}
"""That release's own wording. It must stay as it is when today's sentences change."""


def bring_up_to_date(settings: dict[str, Any]) -> None:
    """Every case file that is written has `roads.from_map`, which that release did not know."""
    if "from_map" in settings["roads"]:
        return
    for key in ("assumed", "notes"):
        if isinstance(sentences := settings.get(key), list):
            settings[key] = [_with_subject(sentence) for sentence in sentences]
    notes = settings.get("notes")
    settings["roads"]["from_map"] = isinstance(notes, list) and any(
        isinstance(note, str) and note.startswith("Roads: ") for note in notes
    )


def _with_subject(sentence: Any) -> Any:
    for opening, key in _OPENINGS.items():
        if isinstance(sentence, str) and sentence.startswith(opening):
            return remarks.Remark(sentence, key)
    return sentence
