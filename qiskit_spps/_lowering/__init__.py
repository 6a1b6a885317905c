"""From Qiskit's circuits, parameters and observables to plain arrays."""
