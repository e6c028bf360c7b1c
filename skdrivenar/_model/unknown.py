"""`Model.level_variance` as a function."""

from .model import Model

level_variance = Model.level_variance
