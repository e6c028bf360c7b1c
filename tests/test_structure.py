import ast
from pathlib import Path

import skdrivenar

ROOT = Path(skdrivenar.__file__).parent
LAYERS = [
    {"_types", "_limits", "_storage", "_compiled"},
    {"_lags", "_basis"},
    {"_estimation", "_statespace", "_inputs"},
    {"_process"},
    {"_estimators"},
    {"_evaluation"},
    {"plotting", "datasets"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def imports():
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

    assert min(LEVEL[part] for part in users("sklearn")) >= LEVEL["_estimators"]
    assert users("pandas") | users("narwhals") == {"_inputs"}
    assert (users("numba"), users("matplotlib")) == ({"_compiled"}, {"plotting"})
    assert not users("skdrivenar")


def test_every_public_name_has_its_public_address():
    assert sorted(skdrivenar._HOMES) == sorted(skdrivenar.__all__)
    assert {getattr(skdrivenar, name).__module__ for name in skdrivenar.__all__} == {"skdrivenar"}
