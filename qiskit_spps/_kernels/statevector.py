"""Pauli rotations on a dense state of virtual qubits, with gradients by the adjoint method."""

from typing import NamedTuple

from .bits import popcount
from .jit import Array, helper, inline, kernel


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
    """How many amplitudes can be non-zero after each rotation."""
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
    differentiate = len(sums) > 1
    for register in range(span[0], span[1]):
        first, last = registers.starts[register], registers.starts[register + 1]
        size = registers.sizes[last - 1] if last > first else 1
        for index in range(size):
            state[index] = 0
        state[0] = 1
        for step in range(first, last):
            k, (x, z) = registers.rotations[step], registers.generators[step]
            _rotate(state[: registers.sizes[step]], x, z, cos[k], sin[k])
            if stop[0]:
                return
        for index in range(size):
            costate[index] = 0
        for term in range(registers.term_starts[register], registers.term_starts[register + 1]):
            x, z = registers.terms[term]
            _add_term(state[:size], costate, x, z, registers.coefficients[term])
            if stop[0]:
                return
        for index in range(size):
            sums[-1] += (state[index].conjugate() * costate[index]).real
        if differentiate:
            for step in range(last - 1, first - 1, -1):
                k, (x, z) = registers.rotations[step], registers.generators[step]
                sums[k] += _undo(state[: registers.sizes[step]], costate, x, z, cos[k], sin[k])
                if stop[0]:
                    return


@inline
def _sign(index: int, z: int) -> float:
    return 1.0 - 2.0 * (popcount(index & z) & 1)


@inline
def _lower_index(pair: int, top: int) -> int:
    """The pair's number, with a zero inserted at the single bit of `top`."""
    return pair + (pair & -top)


@inline
def _top_bit(x: int) -> int:
    top = 1
    while 2 * top <= x:
        top *= 2
    return top


@inline
def _turned(state: Array, index: int, x: int, z: int, odd: int) -> complex:
    """The amplitude of −iG|state⟩ at `index`."""
    source, sign = state[index ^ x], _sign(index ^ x, z)
    if odd:
        return complex(sign * source.real, sign * source.imag)
    return complex(sign * source.imag, -sign * source.real)


@inline
def _blend(cos: float, a: complex, sin: float, b: complex) -> complex:
    return complex(cos * a.real + sin * b.real, cos * a.imag + sin * b.imag)


@helper
def _rotate(state: Array, x: int, z: int, cos: float, sin: float) -> None:
    odd, top = popcount(x & z) & 1, _top_bit(x)
    if x == 0:
        for i in range(len(state)):
            state[i] = _blend(cos, state[i], sin, _turned(state, i, 0, z, 0))
        return
    for pair in range(len(state) >> 1):
        i = _lower_index(pair, top)
        a, b = _turned(state, i, x, z, odd), _turned(state, i ^ x, x, z, odd)
        state[i], state[i ^ x] = _blend(cos, state[i], sin, a), _blend(cos, state[i ^ x], sin, b)


@helper
def _undo(state: Array, costate: Array, x: int, z: int, cos: float, sin: float) -> float:
    odd, slope = popcount(x & z) & 1, 0.0
    for i in range(len(state)):
        t = _turned(state, i, x, z, odd)
        slope += costate[i].real * t.real + costate[i].imag * t.imag
    _rotate(state, x, z, cos, -sin)
    _rotate(costate[: len(state)], x, z, cos, -sin)
    return slope


@helper
def _add_term(state: Array, costate: Array, x: int, z: int, coefficient: float) -> None:
    odd = popcount(x & z) & 1
    for i in range(len(state)):
        costate[i] += 1j * coefficient * _turned(state, i, x, z, odd)
