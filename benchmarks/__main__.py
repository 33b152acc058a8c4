"""Run the benchmarks and print one Markdown table."""

import logging
import os
import sys
from importlib import import_module

GROUPS = (
    "agents",
    "costs",
    "kernels",
    "settings",
    "densities",
    "changing_densities",
    "changing_particles",
    "confidence",
    "plans",
    "rewiring",
    "threads",
    "startup",
    "scaling",
)


def main() -> None:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    logging.disable(logging.INFO)  # some peers chatter
    groups = sys.argv[1:] or GROUPS
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"Unknown group {unknown.pop()!r}. Choose from {', '.join(GROUPS)}.")
    print("| what | liarnum | peer | its figure | ratio | target |\n|---|---|---|---|---|---|")
    for group in groups:
        for row in import_module(f"benchmarks.{group}").rows():
            print("| " + " | ".join(row.cells()) + " |", flush=True)


if __name__ == "__main__":
    main()
