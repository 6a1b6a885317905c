"""One expectation value, as a function of the angles of a lowered circuit."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._algebra.causality import earliest_layers, light_cone
from .._algebra.jit import Array
from .._algebra.linear import Basis, first_basis


class Cone(NamedTuple):
    """The rotations that can reach the observable, sorted into layers that commute."""

    rotations: Array
    """Their indices in the circuit."""
    generators: Array
    layers: Array


class Problem:
    """offset + scale · Σ coefficients · ⟨terms⟩, in the state that the rotations make of |0…0⟩."""

    def __init__(self, generators: Array, terms: Array, coefficients: Array) -> None:
        self.token = object()
        """Stands for the problem in keys, without keeping it alive."""
        self.generators = generators
        is_identity = ~terms.any(axis=1)
        kept = ~is_identity & (coefficients != 0)
        self.offset = float(coefficients[is_identity].sum())
        self.scale = float(np.abs(coefficients[kept]).max(initial=0.0)) or 1.0
        self.terms, self.coefficients = terms[kept], coefficients[kept] / self.scale

    @property
    def nbytes(self) -> int:
        """The size of the Paulis, which bounds that of the cone."""
        return self.generators.nbytes + self.terms.nbytes + 16 * len(self.generators)

    @cached_property
    def cone(self) -> Cone:
        inside = light_cone(self.generators, self.terms)
        layers = earliest_layers(self.generators[inside])
        order = np.argsort(layers, kind="stable")
        return Cone(inside[order], self.generators[inside[order]], layers[order])


class Reduction(NamedTuple):
    """Rotations and terms on virtual qubits, one for each independent syndrome.

    Qubits are numbered in the order in which the rotations first leave |0⟩ on them.
    """

    basis: Basis
    generators: Array
    terms: Array
    kept: Array
    """Which terms these are. No product of rotations makes the syndromes of the others."""


def reduce(generators: Array, terms: Array) -> Reduction:
    basis = first_basis(syndromes(generators))
    kept = np.flatnonzero(basis.spans(syndromes(terms)))
    return Reduction(basis, basis.write(generators), basis.write(terms[kept]), kept)


def syndromes(paulis: Array) -> Array:
    return paulis[:, : paulis.shape[1] // 2]
