"""Run benchmarks by name. Nothing else should be running on the machine."""

import argparse
import importlib
import os

from .report import Report

SUITES = {
    "speed": ["headline", "exact", "scaling", "limits", "frontier", "cluster"],
    "paper": [
        "paper.vqe",
        "paper.truncation",
        "paper.sizes",
        "paper.tensor_network",
        "paper.qnn",
        "paper.mnist",
    ],
}
NAMES = [*SUITES["speed"], "calibration", *SUITES["paper"]]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="+", choices=[*SUITES, *NAMES])
    parser.add_argument("--publish", action="store_true", help="write the results into docs/")
    arguments = parser.parse_args()
    # One thread each. The libraries read these when they are imported, so that comes after.
    for library in ("OMP", "OPENBLAS", "MKL", "RAYON", "monoprop"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["MPLBACKEND"] = "Agg"
    for given in arguments.names:
        for name in SUITES.get(given, [given]):
            importlib.import_module(f"benchmarks.{name}").run(Report(arguments.publish))


if __name__ == "__main__":
    main()
