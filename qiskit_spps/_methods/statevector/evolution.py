"""Pauli rotations on a dense state of virtual qubits, with gradients by the adjoint method.

The state is a real vector, whose lowest index bit tells the real part from the imaginary. On it a
Pauli, or i times one, is a *move*: (Mψ)[n] = ±(−1)^(n·z) ψ[n xor x]. It is held in rows of eight.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._algebra.bits import popcount
from ..._algebra.jit import Array, helper, inline, kernel
from ..._algebra.simd import filled, load, permuted, store, total

_Move = tuple[int, int, float]
"""x, z and the overall sign."""

_LANE_SIGNS = (-1.0) ** np.bitwise_count(np.arange(8)[:, None] & np.arange(8))
"""Row z holds (−1)^(n·z) for each lane n."""


class Registers(NamedTuple):
    """Several independent small circuits, each with its share of the observable's terms.

    A Pauli is a pair of masks (x, z). Register r has the rotations from starts[r] up to
    starts[r + 1], and likewise its terms.
    """

    starts: Array
    generators: Array
    rotations: Array
    """The index of each generator's angle."""
    sizes: Array
    """How many rows of the state can be non-zero after each rotation."""
    term_starts: Array
    terms: Array
    coefficients: Array


@kernel
def run_registers(
    registers: Registers,
    span: tuple[int, int],
    cos: Array,
    sin: Array,
    state: Array,
    costate: Array,
    sums: Array,
    stop: Array,
) -> None:
    """Add to `sums` the slopes by rotation, then the value. `cos` and `sin` are of half angles."""
    for register in range(span[0], span[1]):
        first, last = registers.starts[register], registers.starts[register + 1]
        size = registers.sizes[last - 1] if last > first else 1
        for row in range(size):
            store(state, row, filled(0.0))
            store(costate, row, filled(0.0))
        state[0, 0] = 1.0
        for step in range(first, last):
            k, move = registers.rotations[step], _generator_move(registers.generators[step])
            _rotate(state[: registers.sizes[step]], move, cos[k], sin[k])
            if stop[0]:
                return
        for term in range(registers.term_starts[register], registers.term_starts[register + 1]):
            move = _term_move(registers.terms[term], registers.coefficients[term])
            sums[-1] += _add_term(state[:size], costate, move)
            if stop[0]:
                return
        if len(sums) > 1:
            for step in range(last - 1, first - 1, -1):
                k, move = registers.rotations[step], _generator_move(registers.generators[step])
                sums[k] += _undo(state[: registers.sizes[step]], costate, move, cos[k], sin[k])
                if stop[0]:
                    return


@inline
def _generator_move(pauli: Array) -> _Move:
    """−iG, since a rotation is cos(φ/2) + sin(φ/2)·(−iG)."""
    odd = popcount(pauli[0] & pauli[1]) & 1
    return 2 * pauli[0] + 1 - odd, 2 * pauli[1] + 1 - odd, 1.0 - 2.0 * odd


@inline
def _term_move(pauli: Array, coefficient: float) -> _Move:
    odd = popcount(pauli[0] & pauli[1]) & 1
    return 2 * pauli[0] + odd, 2 * pauli[1] + odd, coefficient


@inline
def _moved(source: Any, row: int, move: _Move) -> Any:
    """A row of the moved state, from the row that it comes from."""
    x, z, sign = move
    signs = filled(-sign if popcount(row & (z >> 3)) & 1 else sign) * load(_LANE_SIGNS, z & 7)
    return signs * permuted(source, x)


@inline
def _pair(number: int, move: _Move) -> tuple[int, int]:
    """Two rows that the move exchanges. If it keeps each row to itself, the two are one."""
    x = move[0] >> 3
    row = number + (number & -(x & -x))  # a zero inserted at the lowest bit of x
    return row, row ^ x


@helper
def _rotate(state: Array, move: _Move, cos: float, sin: float) -> None:
    c, s = filled(cos), filled(sin)
    for number in range(len(state) >> (move[0] >= 8)):
        i, j = _pair(number, move)
        a, b = load(state, i), load(state, j)
        store(state, i, c * a + s * _moved(b, i, move))
        store(state, j, c * b + s * _moved(a, j, move))


@helper
def _undo(state: Array, costate: Array, move: _Move, cos: float, sin: float) -> float:
    """Take a rotation back out of both states, and return its slope, Re⟨costate|−iG|state⟩."""
    c, s, slope = filled(cos), filled(sin), filled(0.0)
    for number in range(len(state) >> (move[0] >= 8)):
        i, j = _pair(number, move)
        a, b, u, v = load(state, i), load(state, j), load(costate, i), load(costate, j)
        moved_a, moved_b = _moved(b, i, move), _moved(a, j, move)
        slope = slope + (u * moved_a + v * moved_b)
        store(state, i, c * a - s * moved_a)
        store(state, j, c * b - s * moved_b)
        store(costate, i, c * u - s * _moved(v, i, move))
        store(costate, j, c * v - s * _moved(u, j, move))
    return total(slope) / (1 if move[0] >= 8 else 2)


@helper
def _add_term(state: Array, costate: Array, move: _Move) -> float:
    """Add the term, applied to the state, to the costate, and return its expectation."""
    value = filled(0.0)
    for row in range(len(state)):
        moved = _moved(load(state, row ^ (move[0] >> 3)), row, move)
        store(costate, row, load(costate, row) + moved)
        value = value + load(state, row) * moved
    return total(value)
