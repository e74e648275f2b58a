import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import scenarios
import twin

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PROJECT, EXTRAS = PYPROJECT["project"], PYPROJECT["project"]["optional-dependencies"]
OURS = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]


def distribution(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def installed_by(requirements):
    names = set()
    for requirement in requirements:
        if extras := re.fullmatch(r"stormtwin\[(.*)\]", requirement):
            names |= installed_by(one for extra in extras[1].split(",") for one in EXTRAS[extra])
        else:
            names.add(distribution(requirement))
    return names


def imported_modules():
    for path in (path for package in OURS for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")[0]


def test_every_library_that_the_source_imports_is_declared():
    declared = installed_by([*PROJECT["dependencies"], *EXTRAS["all"]])
    homes = packages_distributions()
    others = set(imported_modules()) - {*OURS, *sys.stdlib_module_names}
    assert "numpy" in others
    assert {m for m in others if not declared & {*map(distribution, homes.get(m, [m]))}} == set()


def test_the_extra_all_holds_every_optional_part():
    optional = (one for extra in EXTRAS.keys() - {"all", "dev"} for one in EXTRAS[extra])
    assert installed_by(EXTRAS["all"]) == installed_by(optional)


def test_every_declared_library_is_pinned():
    pinned = installed_by((ROOT / "constraints.txt").read_text(encoding="utf-8").split())
    assert installed_by([*PROJECT["dependencies"], *EXTRAS["dev"]]) - pinned == set()


def test_version():
    shown = subprocess.check_output([sys.executable, "-m", "twin", "--version"], text=True)
    assert shown == f"stormtwin {PROJECT['version']}\n"


def test_dir_lists_the_public_names():
    assert [name for name in dir(twin) if not name.startswith("_")] == sorted(twin.__all__)


def test_bad_input_raises_the_error_that_twin_names():
    assert twin.InputError is scenarios.InputError
    with pytest.raises(twin.InputError, match="unknown case"):
        twin.open_case("nowhere")
