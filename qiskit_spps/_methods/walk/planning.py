"""Lay out the circuit of a guided walk: its frame, its segments and their bases, its groups."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._algebra.frame import Frame
from ..._algebra.jit import Array
from ..._algebra.linear import Basis, first_basis, transform, transpose
from ..._execution.tasks import Shared
from ..._model.problem import Problem, reduce, syndromes
from .guide import FIRST_ROTATION, NO_ROTATION, UNKNOWN, RemainingSyndromes
from .records import CompiledCircuit

_QUBITS_PER_GROUP = 24
"""Terms merge best with their neighbours, and small populations stay in the processor's cache."""
_MAX_GROUP = 4096
_MIN_SEGMENT = 16
_SYNDROMES_PER_ROTATION = 8
"""A segment is long enough to pay for its list of remaining, which keeps the set-up linear."""


class Plan(NamedTuple):
    """All that a problem's walks share while no angle changes its nearest quarter turn."""

    circuit: Shared[CompiledCircuit]
    remaining: RemainingSyndromes
    signs: Array
    """By which each rotation's angle is multiplied in this frame."""
    z_bits: Array
    """Of each Pauli of the circuit, on the real qubits, where the input states differ."""
    largest_group: int
    loads: Array
    """Each group's steps in its latest walk. These order the tasks, and shape no result."""

    @property
    def nbytes(self) -> int:
        return self.circuit.nbytes + sum(array.nbytes for array in (*self.remaining, self.z_bits))


def lay_out(problem: Problem, turns: Array) -> Plan:
    """The plan for these quarter turns of the rotations in the problem's cone."""
    generators, terms, coefficients = problem.cone.generators, problem.terms, problem.coefficients
    signs = np.ones(len(generators))
    if turns.any():
        frame = Frame(generators.shape[1] // 2)
        generators, signs = frame.push(generators, turns)
        terms, term_signs = frame.conjugate(terms)
        coefficients = coefficients * term_signs
    reduction = reduce(generators, terms)
    virtual, rank = reduction.generators, len(reduction.basis.chosen)
    words, earlier = virtual.shape[1] // 2, _earlier_twins(syndromes(virtual))
    forced = np.full(len(virtual), -1)
    forced[reduction.basis.chosen] = np.arange(rank)

    bounds, bases, remaining = [len(virtual)], [], []
    written, checks = np.empty_like(virtual), np.zeros((rank, words), np.int64)
    for start, latest in _segments(problem.cone.layers, syndromes(virtual), earlier, rank):
        segment, candidates = slice(start, bounds[-1]), syndromes(virtual[latest])
        basis = first_basis(candidates, words)
        written[segment] = basis.write(virtual[segment])
        # Virtual qubit j is the one that forced rotation j opens; row j of z_map reads its bit.
        opened = forced[segment][forced[segment] >= 0]
        checks[opened] = basis.z_map[opened]
        bounds.append(start)
        bases.append(basis)
        remaining.append((latest, transform(candidates, basis.x_map)))

    entering = bases[0].write(reduction.terms)
    order, groups = _neighbourhoods(entering, rank)
    kept = reduction.kept[order]
    real = np.vstack([generators, terms[kept]])
    hashes = _hashes(real)
    lookups = [_lookup(hashes, latest) for latest, _ in remaining]
    chain = np.where(earlier < 0, NO_ROTATION, earlier + FIRST_ROTATION)
    chain[~syndromes(virtual).any(axis=1)] = UNKNOWN
    circuit = CompiledCircuit(
        np.vstack([written, entering[order]]),
        hashes,
        _spans(written),
        coefficients[kept],
        groups,
        np.array(bounds),
        *_changes_of_basis(bases, words),
        forced,
        checks,
        np.concatenate(lookups),
        np.cumsum([0, *map(len, lookups)]),
        np.concatenate([[NO_ROTATION, UNKNOWN], chain]).astype(np.uint32),
    )
    starts = np.cumsum([0] + [len(latest) for latest, _ in remaining])
    guide = RemainingSyndromes(
        circuit.bounds, starts, *(np.concatenate(part) for part in zip(*remaining, strict=True))
    )
    z_bits = real[:, real.shape[1] // 2 :].copy()
    sizes = np.diff(groups)
    return Plan(Shared(circuit), guide, signs, z_bits, int(sizes.max(initial=0)), sizes * 1.0)


def _earlier_twins(vectors: Array) -> Array:
    """For each row, the latest earlier row that equals it, or -1."""
    order = np.lexsort(vectors.T)
    repeats = np.flatnonzero((vectors[order[1:]] == vectors[order[:-1]]).all(axis=1))
    earlier = np.full(len(vectors), -1)
    earlier[order[repeats + 1]] = order[repeats]
    return earlier


def _segments(
    layers: Array, vectors: Array, earlier: Array, rank: int
) -> Iterator[tuple[int, Array]]:
    """From the end back: each segment's start, and the latest rotation of each syndrome left."""
    latest, end = np.setdiff1d(np.flatnonzero(vectors.any(axis=1)), earlier)[::-1], len(layers)
    while True:
        length = max(_MIN_SEGMENT, rank // 2, len(latest) // _SYNDROMES_PER_ROTATION)
        start = max(0, end - length)
        if start:
            # End with a layer, unless that makes the segment much longer.
            start = max(int(np.searchsorted(layers, layers[start])), start - 2 * length)
        yield start, latest
        if start == 0:
            return
        twins = earlier[start:end][vectors[start:end].any(axis=1)]
        twins = twins[(twins >= 0) & (twins < start)]
        latest, end = np.sort(np.concatenate([latest[latest < start], twins]))[::-1], start


def _changes_of_basis(bases: list[Basis], words: int) -> tuple[Array, Array, Array]:
    """For X bits and for Z bits, the matrix that leads into each segment from the one before."""
    x_maps, z_maps = np.zeros((2, len(bases), 64 * words, words), np.int64)
    rebased = np.zeros(len(bases), np.bool_)
    for segment, (old, new) in enumerate(itertools.pairwise(bases), start=1):
        x_maps[segment, : len(old.vectors)] = transform(old.vectors, new.x_map)
        z_maps[segment] = transpose(transform(new.vectors, old.x_map), words)
        rebased[segment] = not np.array_equal(old.vectors, new.vectors)
    return x_maps, z_maps, rebased


def _spans(paulis: Array) -> Array:
    used = np.bitwise_or(*np.hsplit(paulis, 2)) != 0
    ends = used.shape[1] - used[:, ::-1].argmax(axis=1)
    return np.column_stack([used.argmax(axis=1), ends]).astype(np.uint32)


def _neighbourhoods(terms: Array, rank: int) -> tuple[Array, Array]:
    """An order of the terms by where they act, and the bounds of their groups in it."""
    support = np.bitwise_or(*np.hsplit(terms, 2))
    centres = np.empty(len(terms))
    for first in range(0, len(terms), _MAX_GROUP):
        chunk = slice(first, first + _MAX_GROUP)
        bits = np.unpackbits(support[chunk].view(np.uint8), axis=1, bitorder="little")
        centres[chunk] = np.argmax(bits, axis=1) - np.argmax(bits[:, ::-1], axis=1)
    count = max(round(rank / _QUBITS_PER_GROUP), -(-len(terms) // _MAX_GROUP))
    bounds = np.linspace(0, len(terms), min(count, len(terms)) + 1)
    return np.argsort(centres, kind="stable"), np.rint(bounds).astype(np.int64)


def _hashes(paulis: Array) -> Array:
    """A random linear hash, so that hash(GP) = hash(G) xor hash(P). Z bits spare its top half."""
    keys = np.random.PCG64(0).random_raw((64 * paulis.shape[1], 1)).view(np.int64)
    keys[len(keys) // 2 :] &= 2**32 - 1
    return transform(paulis, keys)[:, 0]


def _lookup(hashes: Array, rotations: Array) -> Array:
    """A table from a syndrome's hash to the one of these rotations that has it."""
    table = np.full(1 << (16 * len(rotations)).bit_length(), NO_ROTATION, np.uint32)
    slots = (hashes[rotations] >> 32) & (len(table) - 1)
    table[slots] = rotations + FIRST_ROTATION
    table[slots[table[slots] != rotations + FIRST_ROTATION]] = table[0] = UNKNOWN
    return table
