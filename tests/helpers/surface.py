"""What a release offers to programs, as a set of lines. It uses the public interface alone.

`python -m tests.helpers.surface > tests/released/COMMIT/surface.txt` pins a release.
"""

import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np

import fmo_bench


def case(dimension):
    return {
        "mesh": {"box": [4, 2, 2][:dimension], "cells": [4, 2, 2][:dimension]},
        "supports": [{"where": {"x": 0}, "fix": list("xyz"[:dimension])}],
        "loads": [[{"where": {"x": 4}, "force": [0, -1, 0][:dimension]}]],
        "material": {"min_eigenvalue": 0.001, "max_trace": 3},
        "compliance": {"factor": 3},
    }


def command(*arguments):
    return subprocess.check_output([sys.executable, "-m", "fmo_bench", *arguments], text=True)


def described(value):
    if isinstance(value, np.ndarray):
        return f"array {value.dtype.kind} {value.shape}"
    return "number" if isinstance(value, int | float) else type(value).__name__


def signature(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if each.kind == each.KEYWORD_ONLY else f"argument {place}"
        plain = isinstance(each.default, str | int | float | None)
        yield f"{name} {where} {each.name}"
        if plain:
            yield f"{name} default {each.name} = {each.default!r}"
        if each.default is each.empty:
            yield f"{name} requires {each.name}"


def python_names():
    for name in fmo_bench.__all__:
        yield f"name {name}"
        value = getattr(fmo_bench, name)
        if inspect.isclass(value):
            yield from (f"name {name}.{each}" for each in vars(value) if each[0] != "_")
            yield from (f"{name} is a {each.__name__}" for each in value.__mro__)
        if callable(value) and name != "InputError":
            yield from signature(name, value)


def attributes(name, instance):
    for each in dir(instance):
        if each[0] != "_" and each in vars(instance):
            value = getattr(instance, each)
            kept = value is not None and not type(value).__module__.startswith("fmo_bench")
            yield f"{name}.{each}" + (f": {described(value)}" if kept else "")


def hooks():
    lines = []

    class Witness(fmo_bench.Solver):
        def __init__(self, problem, settings):
            super().__init__(problem, settings)
            for name, each in {
                "problem": problem,
                "mesh": problem.mesh,
                "settings": settings,
            }.items():
                lines.extend(attributes(f"Solver receives {name}", each))

        def advance(self, steps):
            lines.append(f"advance receives {described(steps)}")

        def iterate(self):
            return fmo_bench.Iterate(np.tile(np.eye(3), (self.problem.m, 1, 1)))

    class Counting(Witness):
        def notes(self, objective):
            return {"kappa": objective - 1}

    class Patient(Witness):
        def notes(self, objective):
            received.append(described(objective))
            return {}

    def on_checkpoint(result):
        lines.extend(attributes("on_checkpoint receives result", result))

    problem, received = fmo_bench.build(case(2)), []
    result = fmo_bench.solve(problem, Patient, max_iter=4, on_checkpoint=on_checkpoint)
    lines += [f"row {name}" for name in result.row] + [f"history {n}" for n in result.history[0]]
    if "NoneType" in received:
        lines.append(f"notes receives {' '.join(received)}")
    try:
        history = fmo_bench.solve(problem, Counting, max_iter=4).history
    except TypeError:
        return lines
    if all(each["kappa"] == each["objective"] - 1 for each in history):
        lines.append("notes that need the objective get it at every checkpoint")
    return lines


def flags():
    for name in re.search(r"\{(.*?)\}", command("--help"))[1].split(","):
        yield f"command {name}"
        usage = command(name, "--help").partition("\n\n")[0]
        yield from (f"command {name} {flag}" for flag in re.findall(r"(?<![\w-])--?[a-z-]+", usage))


def files(folder):
    for dimension in (2, 3):
        source, title = folder / "case.yaml", f"{dimension}-D"
        source.write_text(json.dumps(case(dimension)))
        outputs = "-o", folder / "design.npz", "-o", folder / "design.vtu"
        row = json.loads(command("solve", source, "--json", *outputs))
        yield from (f"solve --json {name}" for name in row)
        command("convert", source, "-o", folder / "converted.npz")
        for name in ("design", "converted"):
            with np.load(folder / f"{name}.npz") as stored:
                yield from (f"{title} {name}.npz {key}: {described(stored[key])}" for key in stored)
        grid = meshio.read(folder / "design.vtu")
        arrays = grid.point_data | {name: each[0] for name, each in grid.cell_data.items()}
        yield from (f"{title} design.vtu {key}: {described(each)}" for key, each in arrays.items())


def surface():
    with tempfile.TemporaryDirectory() as folder:
        return {*python_names(), *hooks(), *flags(), *files(Path(folder))}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
