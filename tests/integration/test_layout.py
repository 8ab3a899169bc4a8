"""The rules of docs/architecture.md that a compiler does not enforce."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = (Path(__file__).parents[2] / "cpp" / "include" / "woms").resolve()
HEADERS = {path.relative_to(ROOT).as_posix(): path for path in sorted(ROOT.rglob("*.hpp"))}
VALUES = ("model/", "problem.hpp", "curve.hpp", "options.hpp", "exit.hpp")


DOOR = tuple(
    f"law/{name}"
    for name in (
        "solver",
        "pointwise_solver",
        "estimate",
        "quantile",
        "tolerances",
        "causes",
        "budget",
    )
)
SERIES = ("law/linear/wiener/",)


def includes(name):
    found = re.findall(r'#include "(.*)"', HEADERS[name].read_text())
    return [(HEADERS[name].parent / f).resolve().relative_to(ROOT).as_posix() for f in found]


def test_the_top_level_is_the_public_interface():
    public = {"woms", "ou", "curve_table", "diffusion", "sample", "walk", "law", "simd", "xoshiro"}
    assert {name for name in HEADERS if "/" not in name} == {
        *VALUES[1:],
        *(f"{n}.hpp" for n in public),
    }


@pytest.mark.parametrize(
    ("users", "allowed"),
    [
        ("base/", ("base/",)),
        (VALUES, ("base/", *VALUES)),
        ("walk/", ("base/", "walk/", *VALUES)),
        ("law/", ("base/", "law/", *VALUES)),
        ("law/transform/", ("base/", "law/transform/")),
        ("law/tabulated/", ("base/", "model/", "law/tabulated/", *DOOR)),
        (
            "decision/",
            (
                "base/",
                "decision/",
                "law/batch/",
                "law/tabulated/",
                "law/family/",
                "law/solvers",
                *SERIES,
                *DOOR,
                *VALUES,
            ),
        ),
    ],
)
def test_includes_run_one_way(users, allowed):
    edges = [(name, used) for name in HEADERS if name.startswith(users) for used in includes(name)]
    assert edges
    assert not [edge for edge in edges if not edge[1].startswith(allowed)]


def test_the_paper_s_sampler_needs_no_other_walk_and_no_law():
    needed, waiting = set(), ["ou.hpp"]
    while waiting:
        needed.add(name := waiting.pop())
        waiting += set(includes(name)) - needed
    assert "walk/constant/constant_kind.hpp" in needed
    others = ("law", "decision/", "walk/curves/", "walk/legs/", "walk/general/", "model/profile")
    assert not [name for name in needed if name.startswith(others)]


def test_every_header_has_its_licence():
    for name, path in HEADERS.items():
        assert path.read_text().startswith("// SPDX-License-Identifier: MIT\n"), name


def test_every_header_is_shielded_from_flags_and_macros():
    for name, path in HEADERS.items():
        text = path.read_text()
        if "namespace woms" in text:
            assert includes(name)[-2:] == ["base/config/enter.hpp", "base/config/leave.hpp"], name
            assert text.index('enter.hpp"') < text.index("namespace woms"), name
            assert text.endswith('leave.hpp"\n'), name
        assert name == "base/config/ieee.hpp" or not re.search(r"std::is(nan|inf|finite)", text), (
            name
        )


def test_python_modules_import_each_other_in_no_circle():
    """Imports for the type checker count too."""
    modules = {
        path.stem: path for path in (ROOT.parents[2] / "python" / "pywoms").rglob("_[a-z]*.py")
    }
    graph = {name: set() for name in modules}
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pywoms"):
                graph[name] |= {node.module.split(".")[-1], *(a.name for a in node.names)} & set(
                    modules
                )
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("_results") < order.index("_sampling") < order.index("_problem")


def test_no_folder_is_crowded_and_tests_and_benchmarks_keep_apart():
    top = ROOT.parents[2]
    sources = [
        path
        for folder in ("bench", "cpp", "python", "tests", "validation")
        for path in (top / folder).rglob("*")
        if path.suffix in (".py", ".hpp", ".cpp")
    ]
    assert max(Counter(path.parent for path in sources).values()) <= 18
    for path in sources:
        others = {"bench", "tests"} - {path.relative_to(top).parts[0]}
        assert not others & set(re.findall(r"^(?:from|import) (\w+)", path.read_text(), re.M)), path
