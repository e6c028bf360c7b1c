"""Every example, docstring example and snippet of the manual runs."""

import doctest
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import skdrivenar

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
MODULES = [skdrivenar, skdrivenar.coupling, skdrivenar.datasets, skdrivenar.plotting]
OBJECTS = {name: getattr(module, name) for module in MODULES for name in module.__all__}
PEERS = re.compile(r"^(from|import) (statsforecast|skforecast|pactools|mapie)", re.MULTILINE)
PRINTED = {
    "boosting": r"trees on the lags +([5-9]|\d\d)\.(.*\n)+BoostedAR +1\.[0-6]",
    "classify_trials": r"driven AR coefficients: 9\d%",
    "day_ahead": r"model +[12]\.\d+ .*\nnaive +[3-6]\.",
    "intervals": r"default +[89]\d\.\d% +9\d\.\d% +1\.\d miles\none width +[56]\d\.",
    "many_series": r"baseline +0\.[23].*\nmodel +0\.[01]",
    "phase_coupling": r"6 Hz and 7[02] Hz: corrected p = 0\.005\n.*phase (0\.9|1\.0)",
    "watch_a_sensor": r"^02 Aug 16:00.*\n06 Aug 00:00.*\n08 Aug 22:00.*\n$",
    "regimes": "Chosen: a delay of 0",
    "self_exciting": r"delay = 1\n(.*\n)+95% interval",
    "search_orders": r"M = 1, p = \d\n.*\n  plain AR +-1\.6[67].*\n  driven AR +-1\.6[12]",
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Series .* are absent")  # many_series shows that warning
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_examples(path, capsys):
    runpy.run_path(str(path))
    assert re.search(PRINTED[path.stem], capsys.readouterr().out)


@pytest.mark.parametrize("name", OBJECTS)
def test_docstring_examples(name):
    test = doctest.DocTestParser().get_doctest(OBJECTS[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


@pytest.mark.slow
@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_pages(path):
    text, names = path.read_text(encoding="utf-8"), {}
    for snippet in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if not PEERS.search(snippet):
            exec(snippet, names)
    for link in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", text):
        assert (path.parent / link).exists(), link


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs" / "reference.rst").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(OBJECTS)
