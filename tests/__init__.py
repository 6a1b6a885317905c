"""The tests. They share workloads with ``benchmarks``."""
