"""The paper's sampler: independent Pauli paths."""
