"""Figures as people read them."""

from collections.abc import Sequence

from scenarios.switching import PlannedInterruption

MISSING = "–"


def number(value: float | None, decimals: int = 0) -> str:
    return MISSING if value is None else f"{value:z,.{decimals}f}"


def clock(time_h: float | None) -> str:
    """A moment, in hours and minutes from time 0."""
    if time_h is None:
        return MISSING
    minutes = round(time_h * 60)
    return f"{'−' if minutes < 0 else ''}{abs(minutes) // 60}:{abs(minutes) % 60:02d}"


def duration(hours: float | None) -> str:
    if hours is None:
        return MISSING
    whole, minutes = divmod(round(hours * 60), 60)
    parts = [f"{whole} h" if whole else "", f"{minutes} min" if minutes or not whole else ""]
    return " ".join(filter(None, parts))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(words: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def called(kind: str, name: str) -> str:
    """`bus 7`, but not `bus Bus 7`."""
    return name if name.lower().startswith(kind) else f"{kind} {name}"


def several(kind: str, kinds: str, names: Sequence[str]) -> str:
    """`bus 7`, or `buses 7 and 9`."""
    return called(kind, names[0]) if len(names) == 1 else f"{kinds} {listed(names)}"


def affected(notice: PlannedInterruption) -> str:
    """The customers and their load, or the buses where the case counts no customers."""
    buses = counted(len(notice.buses), "bus", "buses")
    who = buses if notice.customers is None else counted(notice.customers, "customer")
    return f"{who} ({number(notice.load_kw)} kW)"


def interruption_text(notice: PlannedInterruption) -> str:
    kind = "Momentary interruption" if notice.momentary else "Planned interruption"
    return f"{kind} of {affected(notice)} at {notice.element}: {notice.reason}"
