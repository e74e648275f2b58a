"""What a model may tell the engine: only what defines a circuit.

The engine's own switches do not stop a script from writing files, reading any file or loading a
library. So nothing reaches it that is not listed here.
"""

import json
from functools import cache
from typing import NamedTuple

from adapters.opendss.engine import context

PLAIN_COMMANDS = ("allocateloads", "calcvoltagebases", "makebuslist", "setloadandgenkv")
"""They take no arguments."""
UNSUPPORTED_COMMANDS = ("reduce", "makeposseq", "remove", "reconductor", "rephase", "estimate")
"""They rebuild the circuit, so that skipping one would leave a different model."""

OPTIONS = frozenset(
    """algorithm allocationfactors allowduplicates basefrequency cfactors cktmodel controlmode
    defaultbasefrequency earthmodel emergvmaxpu emergvminpu frequency genmult loadmodel loadmult
    longlinecorrection maxcontroliter maxiterations miniterations neglectloady normvmaxpu normvminpu
    numallociterations tolerance voltagebases year %growth %normal""".split()  # noqa: SIM905
)
CLASSES = frozenset(
    """autotrans capacitor capcontrol cndata energymeter expcontrol fault fuse gendispatcher
    generator indmach012 invcontrol isource line linecode linegeometry linespacing load pvsystem
    reactor recloser regcontrol relay sensor storage storagecontroller swtcontrol tcc_curve
    transformer tsdata upfc upfccontrol vsource wiredata xfmrcode xycurve""".split()  # noqa: SIM905
)
IDLE_CLASSES = frozenset(
    ("dynamicexp", "growthshape", "loadshape", "monitor", "priceshape", "spectrum", "tshape")
)
"""Time series, harmonics and recorders, which play no part in one power flow."""

MOST = dict.fromkeys(("phases", "nphases", "nconds", "windings", "numsteps", "seasons"), 100) | {
    **dict.fromkeys(("maxiterations", "miniterations", "maxcontroliter", "npts"), 10_000),
    "numallociterations": 100,
}
"""The engine sets memory or time aside by these counts, and does not check them."""

_DATA_TYPES = ("Double", "Integer", "Complex", "Bus", "Mapped", "Boolean", "DSSObject")
_DATA_NAMES = frozenset(
    """bank bus derlist elementlist enabled genlist like monbus pvsystemlist subname upfclist
    vbus""".split()  # noqa: SIM905
)
_OUTPUTS = ("debugtrace", "eventlog", "phasevoltagereport")
_SWITCHGEAR = ("fuse", "recloser", "relay", "swtcontrol")


class Properties(NamedTuple):
    """A class's, in lower case."""

    names: tuple[str, ...]
    """In the order that values without a name follow."""
    allowed: frozenset[str]


class Vocabulary(NamedTuple):
    """All the words that the engine knows, in its own order, which settles abbreviations."""

    commands: tuple[str, ...]
    options: tuple[str, ...]
    classes: dict[str, Properties]


@cache
def vocabulary() -> Vocabulary:
    engine = context()
    executive, api = engine.Executive, engine._api_util
    schema = json.loads(api.get_string(api.lib.DSS_ExtractSchema(api.ctx, False)))
    return Vocabulary(
        tuple(executive.Command(n + 1).lower() for n in range(executive.NumCommands)),
        tuple(executive.Option(n + 1).lower() for n in range(executive.NumOptions)),
        {each["name"].lower(): _properties(each) for each in schema["classes"]},
    )


def _properties(described: dict) -> Properties:
    kind = described["name"].lower()
    by_name = {each["name"].lower(): each for each in described["properties"]}
    allowed = (name for name, each in by_name.items() if _is_data(kind, name, each))
    return Properties(tuple(by_name), frozenset(allowed))


def _is_data(kind: str, name: str, described: dict) -> bool:
    """Numbers, choices and names of other parts are. Free text, which may name a file, is not."""
    if name == "action":
        return kind in _SWITCHGEAR
    if described["type"] == "DSSObjectReference":
        return str(described["params"][1]).lower() not in IDLE_CLASSES
    return name in _DATA_NAMES or (
        described["type"].startswith(_DATA_TYPES) and name not in _OUTPUTS
    )
