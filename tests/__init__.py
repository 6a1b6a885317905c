"""The tests. They share workloads with ``benchmarks``."""

import os

# The references are small, and on a busy machine their thread pools spin for far longer than they
# work.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
