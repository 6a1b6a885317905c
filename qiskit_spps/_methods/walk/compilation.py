"""Compile operations, in a given order, into masks that act on the walkers' keys."""

from typing import NamedTuple

import numpy as np

from ..._algebra.bits import anticommutes, bit_before, first_bit, is_odd, word_count, z_dot_x
from ..._algebra.jit import Array, compact_kernel, inline
from ..._algebra.linear import commutation_columns, reduce, transform
from ..._model.operations import Operations
from .frontier import FREED, SLOT, Frontier, close, include, mark

ANTICOMMUTES, OVERLAP, KEY = 0, 1, 2
"""A row's masks. A walker's parity on the first says whether the two anticommute, and on the second
gives z_dot_x(row, walker). The third is the row's own key."""

_TERMS_AT_ONCE = 1024
_ALWAYS_ALLOWED = 1e8


class CompiledCircuit(NamedTuple):
    """One group's walk. Its rows are those of the operations, and then the terms.

    At *position* k, the operations below k are still to come.
    """

    kinds: Array
    sources: Array
    probes: Array
    starts: Array
    numbers: Array
    """These five are as in `Operations`."""
    signs: Array
    """Shape (rows,)."""
    odd: Array
    """Shape (rows,): whether the row has an odd number of Y factors."""
    widens: Array
    """Shape (rows,): whether it takes a new slot, so that no walker times it is another walker."""
    masks: Array
    """Shape (rows, 3, key words)."""
    terms: Array
    """Shape (terms,): their numbers in the problem."""
    entries: Array
    """Shape (operations + 2,): the terms from entries[k] up to entries[k + 1] enter at k."""
    opened: Array
    """Shape (operations + 1,): how many qubits are open at each position."""
    closings: Array
    """Shape (qubits, 4, key words)."""
    merges: Array
    """Shape (qubits,): whether its closing can make two walkers equal."""


class Compilation(NamedTuple):
    circuit: CompiledCircuit
    kept: Array
    """Which of the given terms it has, in its own order."""
    width: int
    bound: float
    """On the steps of the exact walk."""
    work: float
    """Of compiling."""


def compile_circuit(
    operations: Operations, terms: Array, numbers: Array, signs: Array, max_work: float, stop: Array
) -> Compilation:
    """The terms have these numbers in the problem, and these signs."""
    per_visit = (1 + terms.shape[1] / 4) / 5
    most = max(max_work, _ALWAYS_ALLOWED) / per_visit
    basis, paulis, terms, kept = reduce(operations.paulis, terms)
    qubits, opened = len(basis.chosen), np.searchsorted(basis.chosen, operations.starts)
    positions = _entry_positions(operations._replace(paulis=paulis), terms, basis.chosen)
    order = np.argsort(positions, kind="stable")
    rows, kept, width = np.concatenate([paulis, terms[order]]), kept[order], 1
    while True:  # the width is known only afterwards, but one word nearly always does
        words = word_count(width)
        circuit = CompiledCircuit(
            kinds=operations.kinds,
            sources=operations.sources,
            probes=operations.probes,
            starts=operations.starts,
            numbers=operations.numbers,
            signs=np.concatenate([operations.signs, signs[kept]]),
            odd=np.empty(len(rows), np.int64),
            widens=np.zeros(len(rows), np.bool_),
            masks=np.zeros((len(rows), 3, words), np.int64),
            terms=numbers[kept],
            entries=np.searchsorted(positions[order], np.arange(len(opened) + 1)),
            opened=opened,
            closings=np.zeros((qubits, 4, words), np.int64),
            merges=np.zeros(qubits, np.bool_),
        )
        frontier = Frontier.empty(qubits, rows.shape[1] // 2)
        width, bound, visits = _encode(circuit, rows, operations.is_shift, frontier, most, stop)
        if visits > most:
            raise ValueError(
                f"Planning a walk through these {len(operations.kinds):,} operations, with a width "
                f"of {width} or more, is past max_work. Raise max_work, or use a smaller circuit."
            )
        if width <= 64 * words:
            return Compilation(circuit, kept, width, bound, 2000 + visits * per_visit)


def _entry_positions(operations: Operations, terms: Array, forced: Array) -> Array:
    """A term can wait until the walk meets what acts on it, or closes a qubit where it has X."""
    rows, columns = np.empty(len(terms), np.int64), commutation_columns(operations.paulis)
    for first in range(0, len(terms), _TERMS_AT_ONCE):
        some = terms[first : first + _TERMS_AT_ONCE]
        _last_rows(transform(some, columns), some, forced, rows[first:])
    if not operations.probes.all():  # a projector acts on everything
        rows[:] = len(operations.paulis) - 1
    return np.searchsorted(operations.starts, rows, side="right")


@compact_kernel
def _last_rows(met: Array, terms: Array, forced: Array, rows: Array) -> None:
    for term in range(len(terms)):
        qubit = bit_before(terms[term], len(forced))
        last = bit_before(met[term], 64 * met.shape[1])
        rows[term] = max(last, forced[qubit] if qubit >= 0 else -1)


@compact_kernel
def _encode(
    circuit: CompiledCircuit,
    rows: Array,
    is_shift: Array,
    frontier: Frontier,
    most_visits: float,
    stop: Array,
) -> tuple[int, float, int]:
    """Fill in the masks. Returns the greatest width, the bound on steps, and the vectors seen."""
    starts, masks = circuit.starts, circuit.masks
    width = widest = visits = 0
    bound = float(len(circuit.terms))
    for row in range(len(rows)):
        circuit.odd[row] = is_odd(rows[row])
    for k in range(len(circuit.kinds), -1, -1):
        for row in range(starts[-1] + circuit.entries[k], starts[-1] + circuit.entries[k + 1]):
            before, width = width, include(frontier, width, rows[row], masks[row, KEY])
            circuit.widens[row], widest, visits = width > before, max(widest, width), visits + width
        if k == 0 or stop[0] or visits > most_visits:
            break
        acts = circuit.probes[k - 1] == 0
        for row in range(starts[k - 1], starts[k]):
            acts |= _write_masks(frontier, width, rows[row], masks[row])
        for row in range(starts[k - 1], starts[k] if acts else 0):
            if is_shift[row]:
                before, width = width, include(frontier, width, rows[row], masks[row, KEY])
                circuit.widens[row] = width > before
            if is_shift[row] or row == starts[k - 1]:
                bound += 2.0 ** min(width, 200)
        widest, visits = max(widest, width), visits + width * (starts[k] - starts[k - 1])
        for qubit in range(circuit.opened[k] - 1, circuit.opened[k - 1] - 1, -1):
            before, width = width, close(frontier, width, qubit, circuit.closings[qubit])
            circuit.merges[qubit] = before - width > (
                first_bit(circuit.closings[qubit, FREED]) >= 0
            )
    return widest, bound, visits


@inline
def _write_masks(frontier: Frontier, width: int, pauli: Array, masks: Array) -> bool:
    """Returns whether any walker can anticommute with the Pauli."""
    acts = False
    for n in range(width):
        vector, slot = frontier.vectors[n], frontier.labels[n, SLOT]
        if z_dot_x(pauli, vector):
            mark(masks[OVERLAP], slot)
        if anticommutes(pauli, vector):
            mark(masks[ANTICOMMUTES], slot)
            acts = True
    return acts
