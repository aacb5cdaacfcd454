"""What our commands print beyond warnings."""

import logging


def announce_compiling() -> None:
    """Say on standard error when compiling starts. The library alone keeps quiet."""
    logger = logging.getLogger("fmo_bench.compiling")
    if not logger.handlers:
        logger.setLevel(logging.INFO)
        logger.addHandler(logging.StreamHandler())
        logger.propagate = False
