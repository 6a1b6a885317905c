"""Standard gates as Pauli rotations exp(−iφP/2), up to a global phase.

Gates that are not listed here are unrolled through their definitions.
"""

from math import pi
from typing import NamedTuple

from .strings import LETTERS


class Factor(NamedTuple):
    """One factor of a gate. Its angle is `offset`, plus the gate's parameter `slot` if any."""

    places: tuple[int, ...]
    letters: tuple[int, ...]
    offset: float
    slot: int | None


def _rotation(label: str, offset: float = 0.0, slot: int | None = None) -> Factor:
    places = tuple(place for place, letter in enumerate(label) if letter != "I")
    return Factor(places, tuple(LETTERS[label[place]] for place in places), offset, slot)


def _turns(**turns: int) -> list[Factor]:
    """Quarter turns about each Pauli, whose letters are in the order of the gate's qubits."""
    return [_rotation(label, count * pi / 2) for label, count in turns.items()]


_U = [_rotation("Z", slot=2), _rotation("Y", slot=0), _rotation("Z", slot=1)]

ROTATIONS: dict[str, list[Factor]] = {
    "id": [],
    "global_phase": [],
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
    "t": [_rotation("Z", pi / 4)],
    "tdg": [_rotation("Z", -pi / 4)],
    "p": [_rotation("Z", slot=0)],
    "u1": [_rotation("Z", slot=0)],
    "u": _U,
    "u3": _U,
    **{
        f"r{label.lower()}": [_rotation(label, slot=0)]
        for label in ("X", "Y", "Z", "XX", "YY", "ZZ", "ZX")
    },
}
"""Each gate's rotations, in the order in which they act."""
