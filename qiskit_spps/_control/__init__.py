"""Choose the method, meet the precision, split the work and run it. Nothing here imports Qiskit."""
