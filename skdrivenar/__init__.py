"""scikit-learn estimators for autoregressions driven by an outside signal."""

import sys as _sys
from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from ._public import *  # noqa: F403

__version__ = "0.3.0"
_PACKAGES = ("coupling", "datasets", "plotting")

# Format 1 pickled a few results under these modules, and HypothesisTest as Test.
_format_1 = type(_sys)("format 1")
_format_1.__getattr__ = lambda name: __getattr__("HypothesisTest" if name == "Test" else name)  # type: ignore[method-assign]
for _name in ("_process", "_process.one_step", "_process.driven_arma", "_estimators.report"):
    _sys.modules[f"{__name__}.{_name}"] = _format_1


def __getattr__(name: str) -> object:
    """Names load on first use, because importing scikit-learn imports pandas if it is installed."""
    if name in _PACKAGES:
        return _import_module(f"{__name__}.{name}")
    if name == "__all__" or not name.startswith("_"):
        found = {
            k: v for k, v in vars(_import_module(f"{__name__}._public")).items() if k[0] != "_"
        }
        globals().update(found, __all__=sorted(found))
    if name not in globals():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return [*_sys.modules[__name__].__all__, *_PACKAGES, "__version__"]
