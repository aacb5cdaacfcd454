"""The `fmo-bench` command. Each subcommand is the module of its name, imported when called."""

import sys
from collections.abc import Sequence
from importlib import import_module

from fmo_bench.cli.arguments import build_parser
from fmo_bench.cli.status import BAD_INPUT, FAILED
from fmo_bench.support.collector import seldom_collecting
from fmo_bench.support.errors import InputError
from fmo_bench.support.notices import announce_compiling


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    announce_compiling()
    try:
        return import_module(f"fmo_bench.cli.{arguments.command}").main(arguments)
    except InputError as error:
        status, message = BAD_INPUT, str(error)
    except MemoryError:
        status, message = BAD_INPUT, "out of memory. Use a smaller case or a larger machine."
    except OSError as error:
        status, message = FAILED, str(error)
    except KeyboardInterrupt:
        status, message = FAILED, "interrupted."
    print(f"fmo-bench: {message}", file=sys.stderr)
    return status


def script() -> int:
    """`main` as a process of its own."""
    with seldom_collecting():
        return main()
