"""Finding a solver by name, by entry point or in a user's file."""

import hashlib
import importlib.util
import inspect
import json
import sys
import threading
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from fmo_bench.solvers.protocol import Solver
from fmo_bench.solvers.siblings import offer_siblings, sibling_files
from fmo_bench.support.errors import InputError
from fmo_bench.support.spelling import suggestion

ENTRY_POINT_GROUP = "fmo_bench.solvers"
BUILT_IN = {
    "da-simple": "fmo_bench.solvers.dual_averaging:SimpleAverages",
    "da-weighted": "fmo_bench.solvers.dual_averaging:WeightedAverages",
    "da-penalty": "fmo_bench.solvers.penalty:PenalisedAverages",
    "da-restart": "fmo_bench.solvers.restart:RestartedAverages",
    "split": "fmo_bench.solvers.split:Splitting",
    "cholesky": "fmo_bench.solvers.cholesky:CholeskyBaseline",
    "interior": "fmo_bench.solvers.interior:InteriorPoint",
    "sdp": "fmo_bench.solvers.sdp:ConicReference",
    "sdpa": "fmo_bench.solvers.sdpa:Sdpa",
}
# The modules of optional extras.
_OPTIONAL = {"sdpa": "sdpap"}
# A file's sibling modules are offered to the whole process.
_LOADING = threading.RLock()

Spec = str | Path | type[Solver]


def _registered() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


def solver_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *sorted(_registered())]))


def is_installed(name: str) -> bool:
    return name not in _OPTIONAL or importlib.util.find_spec(_OPTIONAL[name]) is not None


def _file_and_class(spec: str | Path) -> tuple[Path, str] | None:
    text = str(spec)
    if text.endswith(".py"):
        return Path(text), ""
    file, _, name = text.rpartition(":")
    return (Path(file), name) if file.endswith(".py") else None


def check_solver(spec: str | Path) -> None:
    """Refuse a solver that does not exist, without running any of a user's code."""
    if in_file := _file_and_class(spec):
        if not in_file[0].is_file():
            raise InputError(f"{in_file[0]}: solver: there is no such file; correct the path")
    elif spec not in BUILT_IN and spec not in _registered():
        remedy = suggestion(str(spec), solver_names())
        raise InputError(f"solver: there is none named {spec!r}. {remedy} Or give a .py file.")


def solver_label(spec: Spec) -> str:
    if isinstance(spec, type):
        return spec.__name__
    in_file = _file_and_class(spec)
    return (in_file[1] or in_file[0].stem) if in_file else str(spec)


def solver_origin(spec: str | Path) -> list[str]:
    """Where the solver's code is sought. What it then loads is recorded when it runs."""
    if in_file := _file_and_class(spec):
        return [str(spec), *sorted(sibling_files(in_file[0].resolve()))]
    if spec in BUILT_IN:
        return [str(spec)]
    point = _registered()[str(spec)]
    return [point.value, point.dist.version if point.dist else ""]


def find_solver(spec: Spec) -> type[Solver]:
    found: Any = spec
    if not isinstance(spec, type):
        check_solver(spec)
        if in_file := _file_and_class(spec):
            with _LOADING:
                found = _from_file(*in_file)
        elif spec in BUILT_IN:
            module, _, name = BUILT_IN[str(spec)].partition(":")
            found = getattr(import_module(module), name)
        else:
            found = _registered()[str(spec)].load()
    if not _is_solver(found):
        raise InputError(
            f"{spec}: solver: this is no solver; "
            "subclass fmo_bench.Solver and define advance and iterate"
        )
    return found


def declared_growth(kind: type[Solver], algebra: str, k: int) -> str | None:
    """The solver's theory for such a run, as the column `step_growth` records it."""
    growth = kind.step_growth.get((algebra, 2 if k == 3 else 3))
    return None if growth is None else json.dumps(dict(growth))


def _is_solver(candidate: Any) -> bool:
    is_subclass = isinstance(candidate, type) and issubclass(candidate, Solver)
    return is_subclass and not inspect.isabstract(candidate)


def _from_file(path: Path, name: str) -> Any:
    module_name = f"_fmo_solver_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}"
    module = sys.modules[module_name] = type(sys)(module_name)
    module.__file__ = str(path)
    offer_siblings(path)
    # Compiled from source each time: cached bytecode misses an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    if name:
        return getattr(module, name, None)
    own = {kind for kind in vars(module).values() if _is_solver(kind)}
    own = {kind for kind in own if kind.__module__ == module_name}
    if len(own) > 1:
        names = ", ".join(sorted(kind.__name__ for kind in own))
        raise InputError(f"{path}: solver: the file defines {names}; name one as {path}:CLASS")
    return own.pop() if own else None
