"""The text of `case.toml`, with a comment on each setting."""

import re
from collections.abc import Collection, Iterator, Mapping
from textwrap import wrap
from typing import Any

import tomlkit

from adapters.case_folder.layout import FLEETS

_HEADING = """\
# A Stormtwin case. The networks and the demand profile are the CSV tables beside this file.
# After an edit, `stormtwin check FOLDER` lists whatever is wrong."""

_SECTIONS = {
    "horizon": "Time 0 is when the storm has passed and restoration starts.",
    "rules.cold_load": "Load that has been dark for long comes back above normal, then decays.",
    "rules.protection": "A fault trips the nearest device of lines.csv towards the substation.",
    "rules.manual_switching": "Fuses, and the manual switches of lines.csv, need a visit.",
    "rules.trouble_calls": "Customers and meters report outages, and are told restoration times.",
    "origin": "Where on Earth the point (0, 0) lies; x runs east and y north.",
    "defaults.buses": "For the columns and cells that buses.csv leaves out.",
    "generators": "At most one on a bus. Without a gas_node, a generator has fuel of its own.",
    "crews": "With a count, one entry stands for NAME-1, NAME-2 and so on.",
    "units": "Mobile storage: batteries on trucks, full at the start.",
    "fragility": "How the lines stand up to the storm.",
    "storm": "The forecast, in the case's own coordinates.",
}
_KEYS = {
    "switching_delay_h": "no switching takes effect sooner",
    "rules.repair_h": "for a line that has no repair_h of its own",
    "gas_repair_h": "for a pipe or pump",
    "inspection": "true: damage stays hidden until a crew or a patrol sees it",
    "patrol_slowdown": "how many times slower a patrol is than a plain drive",
    "storage_moves_again": "true: a unit may be sent on more than once",
    "switching_cost": "the loss that it must save to take a switch out of its normal position",
    "clearances": "true: a crew repairs a line only once it is isolated and tagged",
    "peak": "times normal",
    "after_h": "the shortest outage that causes it",
    "isolation": 'a fault takes out its "line", or its "section" up to the nearest switches',
    "native": "physics runs on this file; the tables are its outline",
    "gas.weight": "loss for each m³ unserved, where a MWh at weight 1 is 1",
    "pumps.bus": "the pump stops while this bus is dark",
    "storm_slowdown": "how many times faster the roads are before the storm",
    "from_map": "true: they came from --roads, so a run's plan records when crews arrive",
    "skill": '"line", "gas" or "patrol"',
    "efficiency": "each way",
    "max_charge_kw": "above 0, it can recharge from the live grid",
    "connect_h": "from arrival to first output",
    "tree_cover": "0 to 1, for a line that has no tree_cover of its own",
    "trees_per_hectare": "under full cover, counting those whose strike breaks a line",
    "exposure": "the share of the track's wind that reaches the lines",
    "gust_factor": "a 3-second gust over the sustained wind",
    "faults_per_km": "by the track's wind in m/s; it sets the total of overhead faults",
    "asymmetric": "true: its motion strengthens the wind on one side",
    "clock_utc": "when the track's time_h is 0",
    "grid_forming": "true: it can energise a dark section alone",
}
_EXAMPLES = {
    "rules": {"cold_load": "{ peak = 1.5, after_h = 2.0, decay_h = 1.0 }"},
    "fragility": {"repair_h": "{ pole = 4.0, span = 1.5, tree = 2.0, flood = 6.0 }"},
    "crews": {"shift": "{ start_h = 0.0, work_h = 16.0, rest_h = 8.0 }"},
}
_LONG_LISTS = ("pumps", "generators", "depots", *FLEETS)


def case_file_text(settings: Mapping[str, Any], assumed: Collection[str] = ()) -> str:
    """`assumed` names the tables and keys to mark, such as `crews` or `defaults.buses.min_pu`."""
    return "\n".join((_HEADING, *_table("", settings, assumed))) + "\n"


def _table(path: str, table: Mapping[str, Any], assumed: Collection[str]) -> Iterator[str]:
    below = {}
    for key, value in table.items():
        name = f"{path}.{key}".removeprefix(".")
        if (isinstance(value, dict) and key != "shift") or (key in _LONG_LISTS and value):
            below[name] = value
        else:
            yield _setting(name, value, assumed)
    for key, example in _EXAMPLES.get(path, {}).items():
        if key not in table:
            yield f"# {key} = {example}"
    for name, value in below.items():
        comment = [f"# {line}" for line in wrap(_SECTIONS.get(name, ""), 98)]
        for entry in value if isinstance(value, list) else [value]:
            if name != "defaults":
                yield from ("", *comment, f"[[{name}]]" if entry is not value else f"[{name}]")
            yield from _table(name, entry, assumed)
            comment = []


def _setting(name: str, value: Any, assumed: Collection[str]) -> str:
    *tables, key = name.split(".")
    is_assumed = any(re.match(rf"{re.escape(mark)}(\.|$)", name) for mark in assumed)
    meaning = _KEYS.get(".".join((*tables[-1:], key))) or _KEYS.get(key)
    comment = "; ".join(filter(None, ("assumed" * (is_assumed and key != "name"), meaning)))
    first, *rest = f"{key} = {_value(value)}".split("\n")
    return "\n".join((f"{first}  # {comment}" if comment else first, *rest))


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(item)}' for key, item in value.items())} }}"
    if not isinstance(value, list):
        return tomlkit.item(value).as_string()
    items = [_value(item) for item in value]
    if sum(map(len, items)) < 70:
        return f"[{', '.join(items)}]"
    return "\n".join(("[", *(f"    {item}," for item in items), "]"))
