"""The files of pandapower and pandapipes, opened without running what they name.

Their loaders import any module and call any class that a file mentions, even from JSON nested in
a string. So each document is parsed here first, checked against a list of plain data types, and
written out again; only that copy reaches the loader.
"""

import json
import logging
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from scenarios.errors import InputError

MAX_NETWORK_MB = 200

_NUMBERS = r"array|bool_?|str_|u?int(8|16|32|64|c)|u?longlong|float(16|32|64)"
_COMPONENTS = (
    "Junction|Pipe|Valve|ExtGrid|Sink|Source|MassStorage|Pump|Compressor|HeatExchanger|HeatConsumer"
    "|CirculationPump(Mass|Pressure)|(Flow|Pressure)ControlComponent"
)
_ALLOWED = {
    r"pandapower\.auxiliary": "pandapowerNet",
    r"pandapipes\.pandapipes_net": "pandapipesNet|Sector",
    r"pandapipes\.properties\.fluids": "Fluid|FluidProperty[A-Z][A-Za-z]+",
    r"pandapipes\.std_types\.std_type(_class)?": "(Pump|Regression|Interpolation)?StdType",
    r"pandapipes\.component_models\.[a-z_]+_component": _COMPONENTS,
    r"pandas\.core\.frame": "DataFrame",
    r"pandas\.core\.series": "Series",
    r"pandas": "Index",
    r"geopandas\.geodataframe": "GeoDataFrame",
    r"shapely": "(Multi)?(Point|LineString|Polygon)|LinearRing|GeometryCollection",
    r"numpy": _NUMBERS,
    r"builtins": "tuple|set|frozenset",
}
_HOLD_PLAIN_TEXT = ("str_", "Sector", "bool", "bool_")
_SETTINGS = {
    *("_module", "_class", "_object", "dtype", "orient", "typ", "crs", "columns"),
    *(
        "is_multiindex",
        "is_multicolumn",
        "index_name",
        "index_names",
        "column_name",
        "column_names",
    ),
}
_CONTROLS = re.compile(r"panda(power|pipes)\.(control|timeseries|protection)\b.*")
_TAP_CONTROLS = ("DiscreteTapControl", "ContinuousTapControl")
_TAP_SETTINGS = {
    *("element", "element_index", "trafotable", "tid", "side", "tol"),
    *("vm_lower_pu", "vm_upper_pu", "vm_set_pu"),
}
_DATA_TYPE = re.compile(r"[A-Za-z_]+\d{0,3}(\[[\w ,/+:-]*\])?|[<>|][a-zA-Z]\d{0,3}")


def harmless_json(text: str) -> str:
    """The same document with plain data only.

    A tap controller becomes its settings, and any other controller the name of its class.
    """
    return json.dumps(_harmless(json.loads(text)))


def check_data_type(name: object) -> None:
    if not isinstance(name, str) or not _DATA_TYPE.fullmatch(name):
        raise InputError(f"it has a column of the unknown type {str(name)[:40]!r}")


def _harmless(item: Any) -> Any:
    if isinstance(item, list):
        return [_harmless(each) if isinstance(each, list | dict) else each for each in item]
    if not isinstance(item, dict):
        return item
    if "_module" not in item and "_class" not in item:
        return {key: _harmless(each) for key, each in item.items()}
    module, name = str(item.get("_module")), str(item.get("_class"))
    if _CONTROLS.fullmatch(module):
        if name in _TAP_CONTROLS:
            return _tap_settings(item["_object"])
        return name if name.isidentifier() else "controller"
    _check_object(module, name, item)
    safe = {key: _harmless(each) for key, each in item.items()}
    if isinstance(item["_object"], str) and name not in _HOLD_PLAIN_TEXT:
        safe["_object"] = _harmless_text(item["_object"], module)
    return safe


def _tap_settings(attributes: str | Mapping[str, Any]) -> dict[str, Any]:
    given = json.loads(attributes) if isinstance(attributes, str) else attributes
    return {key: _bare(given[key]) for key in sorted(_TAP_SETTINGS & given.keys())}


def _bare(item: Any) -> Any:
    """A number, a word or a list, without the name of its type."""
    if isinstance(item, dict):
        return _bare(item.get("_object"))
    return list(map(_bare, item)) if isinstance(item, list) else item


def _harmless_text(text: str, module: str) -> str:
    if module == "numpy" and text.lower() in ("nan", "inf", "-inf"):
        return text
    try:
        return harmless_json(text)
    except json.JSONDecodeError:  # pandapower would open it as a path
        raise InputError(f"it holds the text {text[:40]!r} where data should be") from None


def _check_object(module: str, name: str, item: Mapping[str, Any]) -> None:
    if not any(re.fullmatch(m, module) and re.fullmatch(c, name) for m, c in _ALLOWED.items()):
        raise InputError(
            f"it names the Python object {module[:80]}.{name[:80]}, which is not network data; "
            "opening a file never runs code, so remove it and save the network again"
        )
    if odd := sorted(item.keys() - _SETTINGS) or sorted({"_object"} - item.keys()):
        raise InputError(f"its {name} has an unknown or missing setting: {odd[0][:40]!r}")
    types = item.get("dtype", {})
    for each in types.values() if isinstance(types, dict) else [types]:
        check_data_type(each)


@contextmanager
def quietly() -> Iterator[None]:
    """Keep the libraries' warnings and logs to themselves."""
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(disabled)


@contextmanager
def reading(label: str, what: str) -> Iterator[None]:
    """Turn whatever a library makes of a bad file into an error that names the file."""
    try:
        with quietly():
            yield
    except InputError as error:
        if str(error).startswith(label):
            raise
        raise InputError(f"{label}: {error}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{label}: not valid JSON (line {error.lineno}: {error.msg})") from None
    except Exception as error:  # the libraries check little, and fail in any way
        cause = f"{type(error).__name__}: {error}"[:200]
        raise InputError(f"{label}: not a usable {what} network ({cause})") from error
