"""The whole event's figures, worked out again from `events.jsonl` with none of the product's code.

    again = whole_event(folder / "events.jsonl", {bus.name: bus.customers for bus in buses})
    assert summary["event_loss_mwh"] == approx(again["event_loss_mwh"])

`assert_whole_event(folder)` makes every such comparison for a folder of results.
"""

import json
from pathlib import Path

from pytest import approx

FIVE_MINUTES_H = 5 / 60 + 1e-6
CUSTOMER_KEYS = ("interruptions", "customer_hours", "saidi_h", "saifi", "caidi_h")


def whole_event(log, customers=None):
    """Keyed as in the summary. The log does not count customers, so give them by bus."""
    events = [json.loads(line) for line in Path(log).read_text(encoding="utf-8").splitlines()]
    states = [event for event in events if event["type"] == "telemetry.state"]
    end_h = events[-1]["time_h"]
    figures = dict.fromkeys(
        ("event_loss_mwh", "electric_loss_mwh", "event_gas_loss_m3", "gas_loss_m3"), 0.0
    )
    dark_since_h, outages = {}, []
    for index, event in enumerate(states):
        from_h, state = event["time_h"], event["state"]
        until_h = states[index + 1]["time_h"] if index + 1 < len(states) else end_h
        if until_h == from_h:
            continue
        mw, m3h = sum(state["unserved_kw"].values()) / 1000, sum(state["unserved_m3h"].values())
        after_0_h = max(until_h, 0) - max(from_h, 0)
        figures["event_loss_mwh"] += mw * (until_h - from_h)
        figures["event_gas_loss_m3"] += m3h * (until_h - from_h)
        figures["electric_loss_mwh"] += mw * after_0_h
        figures["gas_loss_m3"] += m3h * after_0_h
        for bus, count in (customers or {}).items():
            if bus not in state["voltage_pu"]:
                dark_since_h.setdefault(bus, from_h)
            elif bus in dark_since_h:
                hours = from_h - dark_since_h.pop(bus)
                if hours > FIVE_MINUTES_H:
                    outages.append((count or 0, hours))
    outages += [(customers[bus] or 0, end_h - since_h) for bus, since_h in dark_since_h.items()]
    if served := sum(count or 0 for count in (customers or {}).values()):
        cut = sum(count for count, _ in outages)
        hours = sum(count * hours for count, hours in outages)
        indices = cut, hours, hours / served, cut / served, hours / cut if cut else None
        figures |= zip(CUSTOMER_KEYS, indices, strict=True)
    return figures


def assert_whole_event(folder, customers=None):
    """The folder's `summary.json` says what its log does. Returns the figures."""
    summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
    stated = summary | (summary["metrics"]["customers"] or {})
    again = whole_event(Path(folder, "events.jsonl"), customers)
    assert {key: stated[key] for key in again} == approx(again, rel=1e-6, abs=1e-9)
    return again
