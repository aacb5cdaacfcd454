"""A problem from an SDPA file, whose structure says which kind it is."""

import re
from pathlib import Path

from fmo_bench.formats.sdpa.limits import require_supported
from fmo_bench.formats.sdpa.mater import mater_problem
from fmo_bench.formats.sdpa.shmup import is_shmup, shmup_problem
from fmo_bench.formats.sdpa.syntax import parse_sdp, read_ascii
from fmo_bench.model.problem import Problem
from fmo_bench.support.errors import InputError


def read_sdpa(path: str | Path) -> Problem:
    """The `mater` or `shmup` problem in this `.dat-s` or `.dat-s.gz` file."""
    path = Path(path)
    text, name = read_ascii(path), re.sub(r"(?i)(\.dat-s)?(\.gz)?$", "", path.name)
    try:
        sdp = parse_sdp(text)
        problem = (shmup_problem if is_shmup(sdp) else mater_problem)(sdp, name)
        require_supported(problem)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return problem
