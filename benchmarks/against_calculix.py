"""Compliances of seeded decks, against CalculiX's and against the same models in Nastran."""

import logging
import tempfile
from collections import Counter
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np
from tqdm import tqdm

from fmo_bench import InputError
from tests.helpers.calculix import differences, joined_difference

AGREEMENT = 1e-4


def outcome(seed: int, folder: Path, notices: BufferingHandler) -> str:
    notices.flush()
    try:
        if joined_difference(seed, folder) <= AGREEMENT:
            return "agree"
    except InputError:
        return "refused"
    except RuntimeError:
        return "crash CalculiX"
    return "differ, with a notice" if notices.buffer else "differ in silence"


def main() -> None:
    logging.getLogger("fmo_bench").addHandler(notices := BufferingHandler(1000))
    with tempfile.TemporaryDirectory() as folder:
        found = np.array([differences(seed, Path(folder)) for seed in range(30)])
        seeds = tqdm(range(1000, 1200), disable=None)
        outcomes = Counter(outcome(seed, Path(folder), notices) for seed in seeds)
    for name, column in zip(("CalculiX", "the Nastran deck"), found.T, strict=True):
        print(
            f"30 decks against {name}: median {np.median(column):.1e}, largest {column.max():.1e}"
        )
    print("200 joined decks:", "; ".join(f"{count} {what}" for what, count in outcomes.items()))


if __name__ == "__main__":
    main()
