"""The commands' options."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fmo_bench import __version__
from fmo_bench.benchmark.isolation.task import MAX_STEPS, MAX_THREADS
from fmo_bench.support.conventions import UNNAMED

_SOURCE = "a case file, an SDPA file (.dat-s or .dat-s.gz) or a converted case (.npz)"


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="fmo-bench",
        description="Solve free material optimization problems, and benchmark their solvers.",
        epilog="Exit status: 0 a result, 2 bad or oversized input, 3 proved infeasible, else 1.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary, add_options in (
        ("init", "write a commented case file for a mesh or a deck", _init),
        ("solve", "run one solver on one case", _solve),
        ("verify", "recheck a design's bounds in plain SciPy; exit 1 if they fail", _verify),
        ("export", "write a stored design in another format, without solving again", _export),
        ("run", "run a suite and write its tables and report", _run),
        ("convert", "turn a case into solver arrays", _convert),
        ("compare", "check new results against old ones; exit 1 on a regression", _compare),
    ):
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_options(command.add_argument)
    return parser


def _init(add: Callable[..., Any]) -> None:
    add("mesh", metavar="MESH", type=Path, help="a mesh file, or an Abaqus or Nastran deck")
    add("-o", metavar="CASE.yaml", dest="output", type=Path, help="default: print it")


def _solve(add: Callable[..., Any]) -> None:
    add("source", metavar="SOURCE", type=Path, help=_SOURCE)
    add(
        "--solver",
        metavar="NAME",
        default=UNNAMED,
        # Spelt out, since `verify` must load nothing of the solvers.
        help="split, interior, pdhg, cholesky, da-simple, da-weighted, da-penalty, da-restart, "
        "sdp, clarabel, sdpa, an installed solver, or FILE.py[:CLASS] "
        "(default: split, or interior under a limit on the frequency)",
    )
    add(
        "--tol",
        metavar="GAP",
        type=_number(float, lambda gap: 0 <= gap < 1, "a number from 0 to below 1"),
        default=1e-3,
        help="stop at this certified relative gap (default 1e-3; 0 runs to the limit)",
    )
    add("--max-iter", metavar="N", type=_count(MAX_STEPS), help="default: the solver's own limit")
    add(
        "--time-limit",
        metavar="SECONDS",
        type=_number(float, lambda seconds: 0 < seconds < math.inf, "a positive number"),
        help="for setup, steps and certificates together (default: none)",
    )
    add("--threads", metavar="N", type=_count(MAX_THREADS), help="default: the cores available")
    add("--algebra", choices=("sparse", "dense"), default="sparse", help="default: sparse")
    add(
        "--set",
        metavar="KEY=VALUE",
        dest="options",
        type=_option,
        action="append",
        default=[],
        help="an option of the solver, such as eta=10 (repeatable)",
    )
    _outputs(add, required=False)
    add(
        "--recheck",
        action="store_true",
        help="analyse the design with richer elements, and compare its compliance",
    )
    add("--json", action="store_true", help="print the run's row as JSON, and nothing else")


def _outputs(add: Callable[..., Any], required: bool) -> None:
    add(
        "-o",
        metavar="FILE",
        dest="outputs",
        type=Path,
        action="append",
        default=[],
        required=required,
        help="write the design as .npz, .vtu, .png, .pdf or .inp (repeatable)",
    )


def _case_and_design(add: Callable[..., Any]) -> None:
    add("source", metavar="CASE", type=Path, help=_SOURCE)
    add("design", metavar="DESIGN.npz", type=Path, help="as `solve -o` or a suite writes it")


def _export(add: Callable[..., Any]) -> None:
    _case_and_design(add)
    _outputs(add, required=True)


def _verify(add: Callable[..., Any]) -> None:
    _case_and_design(add)
    add(
        "--rigorous",
        action="store_true",
        help="prove both bounds with all rounding accounted for; exit 1 if that cannot be done",
    )
    add("--json", action="store_true", help="print holds, lower_bound and upper_bound as JSON")


def _run(add: Callable[..., Any]) -> None:
    add(
        "--suite",
        metavar="NAME_OR_FILE",
        default="default",
        help="default, smoke, classic, paper, sensitivity, scaling, refinement, exact, public, "
        "or a file",
    )
    add("--cores", metavar="N", type=_count(MAX_THREADS), help="default: the cores available")
    add("--exclusive", action="store_true", help="give every run the machine to itself")
    add("--mirror", metavar="DIR", help="a folder or URL that replaces downloads")
    add("--profile", metavar="NAME_OR_DIR", help="slurm, or a Snakemake profile of your own")


def _convert(add: Callable[..., Any]) -> None:
    add("source", metavar="SOURCE", type=Path, help=_SOURCE)
    add("-o", metavar="CASE.npz", dest="output", type=Path, required=True, help="the file to write")


def _compare(add: Callable[..., Any]) -> None:
    add("old", metavar="OLD.parquet", type=Path, help="the baseline's runs")
    add("new", metavar="NEW.parquet", type=Path, help="the runs to judge")


def _number(kind: type, is_valid: Callable[[Any], bool], wanted: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            value = float(text)
            if is_valid(value):
                return kind(value)
        except ValueError:
            pass
        raise ArgumentTypeError(f"{text!r} is not {wanted}")

    return parse


def _count(largest: int) -> Callable[[str], int]:
    wanted = f"a whole number from 1 to {largest:,}"
    return _number(int, lambda count: 1 <= count <= largest and count.is_integer(), wanted)


def _option(text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise ArgumentTypeError(f"{text!r} is not KEY=VALUE, as in eta=10")
    return key, value
