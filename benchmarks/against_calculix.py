"""Compliances of 30 seeded decks, against CalculiX's and against the same models in Nastran."""

import tempfile
from pathlib import Path

import numpy as np

from tests.helpers.calculix import differences


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = np.array([differences(seed, Path(folder)) for seed in range(30)])
    for name, column in zip(("CalculiX", "the Nastran deck"), found.T, strict=True):
        print(f"against {name}: median {np.median(column):.1e}, largest {column.max():.1e}")


if __name__ == "__main__":
    main()
