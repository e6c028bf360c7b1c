"""The private modules that pickles of format 1 name. Later formats name only public classes."""

import sys
from types import ModuleType

_MODULES = (
    "_process",
    "_process.one_step",
    "_process.driven_arma",
    "_estimators",
    "_estimators.report",
)


def register_format_1_names(**classes: type) -> None:
    """Make these classes importable from the modules where format 1 looks for them."""
    module = ModuleType("skdrivenar format 1")
    vars(module).update(classes)
    for name in _MODULES:
        sys.modules[f"skdrivenar.{name}"] = module
