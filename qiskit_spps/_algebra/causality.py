"""Which rotations can reach an observable, and which must come before which."""

import numpy as np

from .bits import anticommutes, assign
from .jit import Array, kernel
from .linear import extends

_MAX_SINK = 64
"""How many layers a rotation may sink. The bound keeps sorting linear in the depth."""


def light_cone(generators: Array, terms: Array) -> Array:
    """The indices of the rotations that can affect the expectation of any of the terms."""
    width = generators.shape[1]
    inside = np.zeros(len(generators), np.bool_)
    echelon = np.zeros((64 * width + 1, width), np.int64)
    _light_cone(generators, terms, inside, echelon, np.empty_like(echelon))
    return np.flatnonzero(inside)


def earliest_layers(generators: Array) -> Array:
    """The earliest layer for each rotation: one past all that it anticommutes with.

    Sorting by layer gives the same order to a circuit and to its transpiled form.
    """
    layers, heads, links = np.full((3, len(generators)), -1, np.int64)
    _earliest_layers(generators, layers, heads, links)
    return layers


@kernel
def _light_cone(
    generators: Array, terms: Array, inside: Array, echelon: Array, reached: Array
) -> None:
    # Whatever commutes with a basis of the Paulis reached so far commutes with all their products.
    count, vector = 0, echelon[-1]
    for k in range(len(generators) + len(terms) - 1, -1, -1):
        if k >= len(generators):
            pauli = terms[k - len(generators)]
        else:
            pauli = generators[k]
            for other in range(count - 1, -1, -1):
                if anticommutes(pauli, reached[other]):
                    inside[k] = True
                    break
            if not inside[k]:
                continue
        assign(vector, pauli)
        if extends(echelon, vector, len(vector)):
            assign(reached[count], pauli)
            count += 1


@kernel
def _earliest_layers(generators: Array, layers: Array, heads: Array, links: Array) -> None:
    """Each layer is a linked list: `heads` has its newest member, `links` the one before each."""
    depth = 0
    for k in range(len(generators)):
        layer = depth
        while layer > max(0, depth - _MAX_SINK):
            other = heads[layer - 1]
            while other >= 0 and not anticommutes(generators[k], generators[other]):
                other = links[other]
            if other >= 0:
                break
            layer -= 1
        layers[k], links[k], heads[layer] = layer, heads[layer], k
        depth = max(depth, layer + 1)
