"""Distributions of the noise. Importing one here makes it a value of `distribution=`."""

from .base import DISTRIBUTIONS as DISTRIBUTIONS
from .base import Noise as Noise
from .normal import Normal as Normal
from .skew_t import SkewT as SkewT
from .student import StudentT as StudentT
