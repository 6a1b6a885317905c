"""Measurements of qiskit-spps. Run ``python -m benchmarks --help`` from the project's root."""
