"""Which buses draw cold load."""

from collections.abc import Collection
from dataclasses import dataclass, field

from scenarios.case import Case
from scenarios.values import TIME_TOLERANCE_H


@dataclass(frozen=True)
class OutageHistory:
    dark_since_h: dict[str, float] = field(default_factory=dict)
    cold_since_h: dict[str, float] = field(default_factory=dict)

    def after(self, case: Case, live: Collection[str], time_h: float) -> "OutageHistory":
        """The history once exactly these buses are live."""
        rule = case.rules.cold_load
        if rule is None:
            return self
        time_h, live = max(time_h, 0.0), set(live)
        dark = {bus: self.dark_since_h.get(bus, time_h) for bus in case.grid.bus if bus not in live}
        back = {
            bus: time_h
            for bus, since_h in self.dark_since_h.items()
            if bus in live and time_h - since_h >= rule.after_h - TIME_TOLERANCE_H
        }
        return OutageHistory(dark, self.cold_since_h | back)

    def factors(self, case: Case, step: int) -> tuple[tuple[str, float], ...]:
        rule = case.rules.cold_load
        if rule is None:
            return ()
        start_h = case.horizon.start_h(step)
        factors = (
            (bus, rule.factor(start_h - since_h))
            for bus, since_h in sorted(self.cold_since_h.items())
            if bus not in self.dark_since_h
        )
        return tuple((bus, factor) for bus, factor in factors if factor > 1)
