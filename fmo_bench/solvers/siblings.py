"""The modules beside a user's solver file that it imports."""

import ast
import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType


def sibling_files(solver: Path) -> dict[str, list[Path]]:
    """By the name of each module or package, its files; found without running any of them."""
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
    """Cached bytecode would miss an edit made within the same second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder(MetaPathFinder):
    """Not `sys.path`, on which a user's `copy.py` would stand in for the real one."""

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
