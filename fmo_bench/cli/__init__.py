"""The `fmo-bench` command."""

import sys
from collections.abc import Sequence

from fmo_bench.cli import commands
from fmo_bench.cli.arguments import build_parser
from fmo_bench.cli.commands import BAD_INPUT, FAILED
from fmo_bench.support.errors import InputError
from fmo_bench.support.process import announce_compiling, seldom_collecting


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    announce_compiling()
    try:
        if arguments.command == "solve":
            from fmo_bench.cli.solve import solve

            return solve(arguments)
        return getattr(commands, arguments.command)(arguments)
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
