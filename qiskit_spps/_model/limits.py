"""The sizes past which input is refused."""

MAX_QUBITS = 10_000
"""Counting one more for each reset and each mid-circuit measurement."""
MAX_GATES = 2_000_000
"""After unrolling."""
MAX_TERMS = 2**20
"""Paulis in one observable, after expanding projectors."""
MAX_PAULI_BITS = 2**30
"""Qubits times non-Clifford rotations, and qubits times terms."""


def check_limit(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse a count that is past its limit."""
    if count > limit:
        raise ValueError(f"Too many {what}: {count:,.0f}, and the limit is {limit:,}. {remedy}")
