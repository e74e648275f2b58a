"""The model as an LP or MPS file, for other solvers."""

import re
from pathlib import Path
from typing import Any

from pyomo.core.base.label import ShortNameLabeler
from pyomo.opt import WriterFactory

from optimizer.milp.algebra import Model
from scenarios import InputError


def write_model(model: Model, path: Path) -> None:
    """With the loss as its objective."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("lp", "mps"):
        raise InputError(f"{path}: a model file's name must end in .lp or .mps")
    # Names that differ only in their punctuation get a number.
    labeler = ShortNameLabeler(200, "_", prefix="x", labeler=_label, caseInsensitive=True)
    options: dict[str, Any] = {"labeler": labeler}
    if kind == "mps":
        options["skip_objective_sense"] = True  # an extension that not every solver reads
    model.effort.deactivate()
    draft = path.with_name(f".{path.name}.part")  # so that a full disk leaves the old file whole
    try:
        WriterFactory(kind)(model, str(draft), lambda _capability: True, options)
        draft.replace(path)
    except OSError as error:
        raise OSError(f"cannot write {path}: {str(error.strerror).lower()}") from None
    finally:
        draft.unlink(missing_ok=True)
        model.effort.activate()


def _label(component: Any) -> str:
    family = component.parent_component()
    if not family.is_indexed():
        return family.local_name
    index = component.index()
    parts = index if isinstance(index, tuple) else (index,)
    return f"{family.local_name}({','.join(re.sub('[^A-Za-z0-9]', '_', str(p)) for p in parts)})"
