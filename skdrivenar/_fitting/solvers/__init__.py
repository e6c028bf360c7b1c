"""The maximum of a likelihood: by a shortcut where there are many rows, else by the paper's way."""

from ..likelihood import Likelihood
from ..result import Fit
from ..spec import Spec
from . import alternation, large


def maximise(likelihood: Likelihood, spec: Spec) -> Fit:
    return large.maximise(likelihood, spec) or alternation.maximise(likelihood, spec)
