import sys

from fmo_bench.cli import main

sys.exit(main())
