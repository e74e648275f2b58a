"""The model as an LP or MPS file, for other solvers."""

import re
from pathlib import Path
from typing import Any

from pyomo.core.base.label import ShortNameLabeler

from optimizer.milp.algebra import Model
from scenarios import InputError


def model_format(path: Path) -> str:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"{path}: a model file's name must end in .lp or .mps")
    return path.suffix.lower()[1:]


def write_model(model: Model, path: Path) -> None:
    """With the loss as its objective."""
    # Names that differ only in their punctuation get a number.
    labeler = ShortNameLabeler(200, "_", prefix="x", labeler=_label, caseInsensitive=True)
    options: dict[str, Any] = {"labeler": labeler}
    if model_format(path) == "mps":
        options["skip_objective_sense"] = True
    model.effort.deactivate()
    model.write(str(path), format=model_format(path), io_options=options)
    model.effort.activate()


def _label(component: Any) -> str:
    family = component.parent_component()
    if not family.is_indexed():
        return family.local_name
    index = component.index()
    parts = index if isinstance(index, tuple) else (index,)
    return f"{family.local_name}({','.join(re.sub('[^A-Za-z0-9]', '_', str(p)) for p in parts)})"
