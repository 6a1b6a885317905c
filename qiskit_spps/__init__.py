"""A Qiskit Estimator and gradient that simulate wide circuits by following Pauli paths."""

from typing import TYPE_CHECKING

from ._difficulty import Difficulty, assess
from ._estimator import SPPSEstimator
from ._model.settings import PathOptions
from ._warnings import PrecisionWarning

if TYPE_CHECKING:
    from ._gradient import SPPSEstimatorGradient

__version__ = "0.2.0"

__all__ = [
    "Difficulty",
    "PathOptions",
    "PrecisionWarning",
    "SPPSEstimator",
    "SPPSEstimatorGradient",
    "assess",
]


def __getattr__(name: str) -> type:
    # qiskit-algorithms takes half a second to import, and only the gradient needs it.
    if name == "SPPSEstimatorGradient":
        from ._gradient import SPPSEstimatorGradient  # noqa: PLC0415

        return SPPSEstimatorGradient
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
