"""The guided walk: Pauli paths that merge wherever they meet."""
