"""Say what to write in place of a misspelling, or of a habit from another primitive."""

import difflib
import functools
import inspect
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar, cast

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BindingsArray
from qiskit.primitives.containers.sampler_pub import SamplerPub

_Function = TypeVar("_Function", bound=Callable[..., Any])

_ADVICE = {
    name: advice
    for names, advice in {
        "shots default_shots": (
            "There are no shots. Ask for a standard error, with default_precision= on the "
            "estimator or precision= in run; N shots give about 1/sqrt(N)."
        ),
        "precision default_precision": (
            "Write default_precision= on the estimator, or precision= in run."
        ),
        "mode backend session": (
            "It runs locally. Write SPPSEstimator() for ideal results, or "
            "SPPSEstimator.from_backend(backend) for a device's noise."
        ),
        "options backend_options run_options simulator set_options": (
            "Each option is a keyword and an attribute of the estimator, as in "
            "SPPSEstimator(seed=1, noise_model=model) or estimator.default_precision = 0.01, "
            "which takes the place of default_shots."
        ),
        "seed_simulator seed_estimator": "Write seed= on the estimator.",
        "max_parallel_threads": "Write num_threads= on the estimator.",
        "max_memory_mb": "Write max_memory= on the estimator, in bytes.",
        "max_execution_time": "Write max_work= on the estimator, or job.result(timeout).",
        "resilience resilience_level twirling dynamical_decoupling": (
            "There is no error mitigation. Leave it out; results are ideal without a noise model."
        ),
    }.items()
    for name in names.split()
}


def advice_on(name: str, known: Collection[str]) -> str | None:
    """What to write for a name that is not among the known ones, if it looks like a slip."""
    if name in _ADVICE:
        return _ADVICE[name]
    close = difflib.get_close_matches(name, known, n=1, cutoff=0.8)
    return f"Did you mean {close[0]!r}?" if close else None


def advises(usage: str) -> Callable[[_Function], _Function]:
    """Explain a call that does not fit the signature. `usage` is for misplaced arguments."""

    def decorate(function: _Function) -> _Function:
        @functools.wraps(function)
        def advising(*args: Any, **kwargs: Any) -> Any:
            try:
                return function(*args, **kwargs)
            except TypeError as error:
                if error.__traceback__ and error.__traceback__.tb_next:
                    raise  # it came from inside, so the arguments did fit
                known = list(inspect.signature(function).parameters)[1:]
                advice = _advice_on_keywords(kwargs, known) or [usage]
                raise TypeError(" ".join([f"{error}.", *dict.fromkeys(advice)])) from None

        return cast(_Function, advising)

    return decorate


def _advice_on_keywords(keywords: Mapping[str, Any], known: list[str]) -> list[str]:
    advice = []
    for name, value in keywords.items():
        if name not in known:
            advice.append(advice_on(str(name), known) or f"It takes {', '.join(known)}.")
            if isinstance(value, Mapping):
                advice += _advice_on_keywords(value, known)
    return advice


def explain_sampler_pub(pub: Any, error: TypeError | ValueError) -> None:
    """Raise a pub's error with advice added, if the pub is one for a Sampler."""
    circuit, *rest = pub if isinstance(pub, tuple | list) and pub else (pub,)
    is_measured = isinstance(circuit, QuantumCircuit) and circuit.num_clbits > 0
    if isinstance(pub, SamplerPub) or (is_measured and (not rest or _are_values(rest[0]))):
        raise (TypeError if isinstance(error, TypeError) else ValueError)(
            "This pub has no observable, as if for a Sampler, but SPPSEstimator is an Estimator: "
            "it gives expectation values, not bit strings. In place of QAOA or SamplingVQE, use "
            "VQE, for example on qaoa_ansatz(cost); in place of SamplerQNN or VQC, use "
            f"EstimatorQNN. {error}"
        ) from None


def _are_values(item: Any) -> bool:
    """Whether it starts as parameter values do, and as no observable does."""
    while isinstance(item, list | tuple | np.ndarray | Mapping) and np.iterable(item) and len(item):
        item = next(iter(item))
    return item is None or isinstance(item, numbers.Real | Parameter | BindingsArray)
