"""The rooms of the package, and what each may import."""

import ast
import inspect
import pickle
import re
import shutil
import subprocess
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

import skdrivenar

ROOT = Path(skdrivenar.__file__).parent
SHARED = {"_storage", "_core", "_inputs", "_base"}
PRODUCTS = {"_autoregression", "_variance", "_forecasting", "coupling"}
MAY_IMPORT = {
    "_storage": set(),
    "_core": {"_storage"},
    "_inputs": {"_storage", "_core"},
    "_base": {"_storage", "_core", "_inputs"},
    **dict.fromkeys(PRODUCTS, SHARED),
    "datasets": SHARED | {"_autoregression"},
    "plotting": SHARED | PRODUCTS,
}
KINDS_READ = (ast.Module, ast.Import, ast.ImportFrom, ast.ClassDef)


@cache
def nodes():
    """Every module, import and class, with the module's path inside the package."""
    found = []
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        tree = ast.parse(path.read_text(encoding="utf-8"))
        found += [(parts, node) for node in ast.walk(tree) if isinstance(node, KINDS_READ)]
    return found


def imported_rooms():
    return {
        (parts[0], (node.module or node.names[0].name).split(".")[0])
        for parts, node in nodes()
        if isinstance(node, ast.ImportFrom) and node.level == len(parts) > 1
    }


def users_of(library):
    rooms = set()
    for parts, node in nodes():
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names = [node.module]
        else:
            continue
        if library in {name.split(".")[0] for name in names}:
            rooms.add(parts[0])
    return rooms


def test_there_are_ten_rooms():
    assert {parts[0] for parts, _ in nodes()} == {*MAY_IMPORT, "__init__"}
    assert len(MAY_IMPORT) == 10


def test_each_room_imports_only_what_it_may():
    links = imported_rooms()
    assert len(links) > 20
    assert not [(room, other) for room, other in links if other not in MAY_IMPORT[room]]


def test_the_core_knows_only_arrays():
    for library in ("sklearn", "pandas", "narwhals", "matplotlib"):
        assert not users_of(library) & {"_core", "_storage"}


def test_optional_libraries_stay_in_their_rooms():
    assert users_of("numba") == {"_core"}
    assert users_of("matplotlib") == {"plotting"}
    assert users_of("pandas") <= {"_inputs", "_forecasting"}
    assert not users_of("skdrivenar")


def test_a_class_name_means_one_class():
    names = Counter(node.name for _, node in nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.slow
def test_the_heart_imports_without_the_forecaster_and_coupling(tmp_path):
    for room in (*SHARED, "_autoregression", "_variance"):
        shutil.copytree(ROOT / room, tmp_path / "skdrivenar" / room)
    (tmp_path / "skdrivenar" / "__init__.py").touch()
    modules = {
        ".".join(["skdrivenar", *parts])
        for parts, _ in nodes()
        if parts[0] in ("_autoregression", "_variance")
    }
    code = f"import {', '.join(modules)}; print(skdrivenar.__file__)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert Path(printed.strip()).is_relative_to(tmp_path.resolve())


@pytest.mark.parametrize("name", skdrivenar.__all__)
def test_public_names_show_their_source_and_pickle_by_their_public_address(name):
    thing = getattr(skdrivenar, name)
    assert re.search(rf"^(class|def) {name}\(", inspect.getsource(thing), re.MULTILINE)
    assert pickle.loads(stored := pickle.dumps(thing)) is thing
    assert b"skdrivenar._" not in stored
