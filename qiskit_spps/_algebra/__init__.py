"""Bits, GF(2), the Clifford frame, and how kernels are compiled."""
