"""Gates as Pauli rotations exp(−iφP/2), up to a global phase.

Standard gates that are not listed here are unrolled through their definitions.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import pi, prod
from typing import NamedTuple

from .strings import LETTERS

FIXED = -1
"""In place of a slot or an expression, for a rotation by a constant."""
CHANNEL = -2
"""The same, for one of a channel's Paulis, which travels among the rotations but never turns."""


class Factor(NamedTuple):
    """One factor of a gate. Its angle is `offset`, plus `scale` times the gate's angle `slot`."""

    places: tuple[int, ...]
    letters: tuple[int, ...]
    offset: float = 0.0
    slot: int = FIXED
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Shape:
    """What all gates of one kind share: factors in the order in which they act."""

    num_qubits: int
    num_angles: int
    factors: Sequence[Factor]


def _rotation(label: str, offset: float = 0.0, slot: int = FIXED, scale: float = 1.0) -> Factor:
    """The label's letters are in the order of the gate's qubits."""
    places = tuple(place for place, letter in enumerate(label) if letter != "I")
    return Factor(places, tuple(LETTERS[label[place]] for place in places), offset, slot, scale)


def _turns(**turns: float) -> Shape:
    """Quarter turns about each Pauli."""
    factors = [_rotation(label, count * pi / 2) for label, count in turns.items()]
    return Shape(len(next(iter(turns))), 0, factors)


# Each letter of a SparseObservable as a sum of Paulis.
_EXPANSIONS = {letter: [(letter, 1.0)] for letter in LETTERS} | {
    projector: [("I", 0.5), (letter, sign / 2)]
    for letter, projectors in {"Z": "01", "X": "+-", "Y": "rl"}.items()
    for projector, sign in zip(projectors, (1, -1), strict=True)
}


@lru_cache(maxsize=1024)
def term_shape(label: str) -> Shape:
    """exp(−i·angle·T/2). Projectors in T expand into Paulis that all commute."""
    factors = [
        _rotation("".join(letter for letter, _ in choice), 0.0, 0, prod(s for _, s in choice))
        for choice in itertools.product(*(_EXPANSIONS[letter] for letter in label))
    ]
    return Shape(len(label), 1, factors)


@lru_cache(maxsize=1024)
def channel_shape(paulis: tuple[tuple[int, ...], ...]) -> Shape:
    """Paulis of a channel, each as its letters on all of the qubits; 0 is the identity."""
    factors = [
        Factor(tuple(n for n, x in enumerate(pauli) if x), tuple(filter(None, pauli)), slot=CHANNEL)
        for pauli in paulis
    ]
    return Shape(len(paulis[0]), 0, factors)


DEPHASING = _turns(ZX=1)
"""It leaves a fresh second qubit in orthogonal states for the two values of the first."""

_U = Shape(1, 3, [_rotation("Z", slot=2), _rotation("Y", slot=0), _rotation("Z", slot=1)])

ROTATIONS: dict[str, Shape] = {
    "id": Shape(1, 0, []),
    "global_phase": Shape(0, 0, []),
    "x": _turns(X=2),
    "y": _turns(Y=2),
    "z": _turns(Z=2),
    "h": _turns(Z=2, Y=1),
    "s": _turns(Z=1),
    "sdg": _turns(Z=-1),
    "sx": _turns(X=1),
    "sxdg": _turns(X=-1),
    "cx": _turns(ZX=-1, ZI=1, IX=1),
    "cy": _turns(ZY=-1, ZI=1, IY=1),
    "cz": _turns(ZZ=-1, ZI=1, IZ=1),
    "ecr": _turns(ZX=1, XI=2),
    "swap": _turns(XX=1, YY=1, ZZ=1),
    "t": _turns(Z=0.5),
    "tdg": _turns(Z=-0.5),
    "p": term_shape("Z"),
    "u1": term_shape("Z"),
    "u": _U,
    "u3": _U,
    **{f"r{label.lower()}": term_shape(label) for label in ("X", "Y", "Z", "XX", "YY", "ZZ", "ZX")},
}
