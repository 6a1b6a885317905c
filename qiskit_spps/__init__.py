"""A Qiskit Estimator and gradient that simulate wide circuits by sampling Pauli paths."""

from ._control.settings import PathOptions
from ._difficulty import Difficulty, assess
from ._estimator import SPPSEstimator
from ._gradient import SPPSEstimatorGradient
from ._warnings import PrecisionWarning

__version__ = "0.1.0"

__all__ = [
    "Difficulty",
    "PathOptions",
    "PrecisionWarning",
    "SPPSEstimator",
    "SPPSEstimatorGradient",
    "assess",
]

# Pickles store a class's module, and the private modules are free to move.
for _public in (Difficulty, PathOptions, PrecisionWarning, SPPSEstimator, SPPSEstimatorGradient):
    _public.__module__ = __name__
