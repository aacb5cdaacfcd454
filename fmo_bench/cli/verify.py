"""`fmo-bench verify`."""

import json
from argparse import Namespace

from fmo_bench.cases.sources import load_with
from fmo_bench.certify.second_opinion import fullest_compliances, verify
from fmo_bench.cli.progress import progress
from fmo_bench.cli.status import FAILED, RESULT
from fmo_bench.formats.npz.design_file import read_design


def main(arguments: Namespace) -> int:
    design, claimed = read_design(arguments.design)
    with progress(lambda: ("Rechecking", None)):
        problem = load_with(arguments.source, fullest_compliances)
        verification = verify(problem, design, claimed, arguments.rigorous)
    if arguments.json:
        checks = [check._asdict() for check in verification.checks]
        print(json.dumps({"holds": verification.holds, **vars(verification), "checks": checks}))
    else:
        print(verification)
    return RESULT if verification.holds else FAILED
