import re
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.helpers.paths import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def names(requirements):
    return {canonicalize_name(Requirement(text).name) for text in requirements}


def test_everything_that_the_source_imports_is_a_dependency():
    statement = re.compile(
        r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as |$|  #))", re.M
    )
    source = "\n".join(path.read_text("utf-8") for path in (ROOT / "fmo_bench").rglob("*.py"))
    modules = {"".join(found) for found in statement.findall(source)}
    providers = metadata.packages_distributions()
    foreign = modules - set(sys.stdlib_module_names) - {"fmo_bench"}
    assert {"numpy", "skfem", "h5py"} <= foreign
    assert names(providers[module][0] for module in foreign) <= names(
        [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["sdpa"]]
    )


def test_every_dependency_is_pinned_by_name_and_version_alone():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [line for line in lines if not line.startswith("#")]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", pin) for pin in pins)
    assert names(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]) <= names(pins)


def test_no_dependency_rules_out_anothers_lower_bound():
    ours = {
        canonicalize_name(each.name): each for each in map(Requirement, PROJECT["dependencies"])
    }
    least = {
        name: next(iter(s.version for s in each.specifier if s.operator == ">="), None)
        for name, each in ours.items()
    }
    # Those whose own lower bound is the installed version say what it needs.
    needs = [
        Requirement(text)
        for name in ours
        if least[name] and metadata.version(name).startswith(least[name])
        for text in metadata.requires(name) or ()
    ]
    checked = [
        each for each in needs if not each.marker and least.get(canonicalize_name(each.name))
    ]
    assert len(checked) > 5
    assert [
        str(each) for each in checked if least[canonicalize_name(each.name)] not in each.specifier
    ] == []


def test_the_wheel_carries_the_workflow(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    patterns = ("Snakefile", "rules/*.smk", "profiles/*/*.yaml", "cases/**/*.yaml", "cases/*.msh")
    ours = [path.relative_to(ROOT) for pattern in patterns for path in ROOT.glob(pattern)]
    assert len(ours) > 15 and {f"fmo_bench/bundled/{path}" for path in ours} <= packed
    assert "fmo_bench/py.typed" in packed
