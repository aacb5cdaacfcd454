import sys

from fmo_bench.cli import script

sys.exit(script())
