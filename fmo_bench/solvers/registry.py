"""Finding a solver by name, by entry point, or in a user's file with the modules beside it."""

import ast
import hashlib
import importlib.util
import inspect
import json
import os
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.metadata import EntryPoint, entry_points
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from fmo_bench.solvers.base import Solver
from fmo_bench.support.errors import InputError, require_type, suggestion

ENTRY_POINT_GROUP = "fmo_bench.solvers"
BUILT_IN = {
    "da-simple": "fmo_bench.solvers.dual_averaging.paper:SimpleAverages",
    "da-weighted": "fmo_bench.solvers.dual_averaging.paper:WeightedAverages",
    "da-penalty": "fmo_bench.solvers.dual_averaging.paper:PenalisedAverages",
    "da-restart": "fmo_bench.solvers.dual_averaging.restart:RestartedAverages",
    "pdhg": "fmo_bench.solvers.split.pdhg:HybridGradients",
    "split": "fmo_bench.solvers.split.solver:Splitting",
    "cholesky": "fmo_bench.solvers.cholesky:CholeskyBaseline",
    "interior": "fmo_bench.solvers.interior.solver:InteriorPoint",
    "sdp": "fmo_bench.solvers.conic.sdp:ConicReference",
    "clarabel": "fmo_bench.solvers.conic.clarabel:Clarabel",
    "sdpa": "fmo_bench.solvers.conic.sdpa:Sdpa",
}
# The modules of optional extras.
_OPTIONAL = {"sdpa": "sdpap"}
# A file's sibling modules are offered to the whole process.
_LOADING = threading.RLock()

Spec = str | Path | type[Solver]


def default_solver(features: set[str]) -> str:
    """The solver for a problem with these features, where the user names none."""
    return "split" if features <= set(find_solver("split").problem_features) else "interior"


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
    """The solver's name in tables and messages."""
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
    """The class for a name, `FILE.py`, `FILE.py:CLASS` or a class. A file is run anew each time."""
    wanted = "a name, a Python file or a subclass of Solver"
    require_type("solver", spec, str | os.PathLike | type, wanted)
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


def sibling_files(solver: Path) -> dict[str, list[Path]]:
    """The modules and packages beside a solver's file that it imports, each with its files.

    They are found without running any of them.
    """
    found: dict[str, list[Path]] = {}
    pending = [solver]
    while pending:
        for name in _imported_names(pending.pop()) - set(found):
            if name in sys.stdlib_module_names or name == "fmo_bench":
                continue
            module, package = solver.with_name(f"{name}.py"), solver.with_name(name)
            if files := [module] if module.is_file() else sorted(package.rglob("*.py")):
                found[name] = files
                pending += files
    return found


def _imported_names(path: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError, OSError):  # running it will say what is wrong
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [
        node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level
    ]
    return {name.partition(".")[0] for name in names}


class _FreshLoader(SourceFileLoader):
    """Loads from source, since cached bytecode would miss an edit made within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder(MetaPathFinder):
    """Finds a solver's siblings. On `sys.path`, a user's `copy.py` would hide the real one."""

    def __init__(self) -> None:
        self.folder = Path()
        self.names: set[str] = set()

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname.partition(".")[0] not in self.names:
            return None
        place = self.folder.joinpath(*fullname.split("."))
        for file in (place.with_name(f"{place.name}.py"), place / "__init__.py"):
            if file.is_file():
                return spec_from_file_location(
                    fullname, file, loader=_FreshLoader(fullname, str(file))
                )
        if not place.is_dir():
            return None
        namespace = ModuleSpec(fullname, None, is_package=True)
        namespace.submodule_search_locations = [str(place)]
        return namespace


_FINDER = _Finder()


def offer_siblings(solver: Path) -> None:
    """Let this solver import them, afresh, in place of those of the solver before it."""
    for name in [name for name in sys.modules if name.partition(".")[0] in _FINDER.names]:
        del sys.modules[name]
    _FINDER.folder = solver.resolve().parent
    _FINDER.names = set(sibling_files(solver.resolve())) - set(sys.modules)
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
