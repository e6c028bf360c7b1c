import ast
import inspect
import pickle
import re
from functools import cache
from pathlib import Path

import pytest

import skdrivenar

ROOT = Path(skdrivenar.__file__).parent
LAYERS = [
    {"_types", "_limits", "_storage", "_compiled", "_warnings"},
    {"_data", "_basis", "_time"},
    {"_series", "_statespace"},
    {"_model"},
    {"_prediction"},
    {"_fitting"},
    {"_forecaster"},
    {"_engines"},
    {"_reports"},
    {"_estimators"},
    {"_evaluation", "coupling"},
    {"plotting", "datasets", "_public"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


@cache
def imports():
    return list(_imports())


def _imports():
    """(importing part, imported part or library, whether it is ours), over the whole package."""
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts[0], alias.name.split(".")[0], False) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(parts)):
                yield parts[0], (node.module or node.names[0].name).split(".")[0], node.level > 0


def test_imports_point_down():
    links = {(a, b) for a, b, ours in imports() if ours and a != "__init__"}
    assert len(links) > 20
    assert not [(a, b) for a, b in links if LEVEL[b] >= LEVEL[a] and b != "_types"]


def test_libraries_stay_in_their_layers():
    def users(library):
        return {a for a, b, ours in imports() if b == library and not ours}

    assert (
        min(LEVEL[part] for part in users("sklearn") - {"_series", "_forecaster"})
        >= LEVEL["_estimators"]
    )
    assert users("pandas") | users("narwhals") == {"_series", "_time"}
    assert (users("numba"), users("matplotlib")) == ({"_compiled"}, {"plotting"})
    assert not users("skdrivenar")


def test_the_numerical_layers_see_only_arrays():
    readers = {a for a, b, ours in imports() if ours and b == "_series"}
    assert "_estimators" in readers and not readers & {
        "_fitting",
        "_forecaster",
        "_model",
        "_statespace",
    }


@pytest.mark.parametrize("name", skdrivenar.__all__)
def test_public_names_show_their_source_and_pickle_by_their_public_address(name):
    thing = getattr(skdrivenar, name)
    assert re.search(rf"^(class|def) {name}\(", inspect.getsource(thing), re.MULTILINE)
    assert pickle.loads(stored := pickle.dumps(thing)) is thing
    assert b"skdrivenar._" not in stored
