"""The sizes past which input is refused."""

MAX_QUBITS = 10_000
"""Counting one more for each reset and each mid-circuit measurement."""
MAX_GATES = 2_000_000
"""After unrolling, counting the instructions at every level and each term of a channel."""
MAX_NESTING = 1_000
"""Levels of definitions, boxes and loops inside one another."""
MAX_GATE_NUMBERS = 4**7
"""Entries of the matrix or vector from which one gate is synthesised."""
MAX_FREE_AMPLITUDES = 1_024
"""In an amplitude encoding that has parameters. Each of its angles depends on all of them."""
MAX_EXPRESSION_OPERATIONS = 1_000
MAX_EXPRESSION_DEPTH = 150
"""Brackets inside one another, in the text of one angle."""
MAX_CHANNEL_QUBITS = 3
"""For a channel that is not a mixture of Paulis."""
MAX_TERMS = 2**20
"""Paulis in one observable, after expanding projectors."""
MAX_PAULI_BITS = 2**30
"""Qubits times non-Clifford rotations, and qubits times terms."""


def check_limit(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse a count that is past its limit."""
    if count > limit:
        raise ValueError(f"Too many {what}: {count:,.0f}, and the limit is {limit:,}. {remedy}")
