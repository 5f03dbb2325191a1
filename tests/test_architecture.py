"""Imports run one way, and the public names are the documented ones."""

import ast
import graphlib

from helpers import ROOT

import fem
import materials

# Each part may import only those before it.
ORDER = [
    "materials.errors",
    "materials.support",
    "materials.symbolic.sp",  # these two stand for sympy and for `functions`, which they import on first use
    "materials.symbolic.special",
    "materials.families.law",
    "materials.symbolic.functions",
    "materials.families",
    "materials.symbolic",
    "materials.laws",
    "materials.plugins",
    "materials.presets",
    "materials.kernel",
    "materials.spectrum",
    "materials.binding",
    "materials.behaviour",
    "materials.specimen",
    "materials.in_series",
    "materials.material",
    "materials.checks",
    "materials.series",
    "materials.export",
    "materials.lab",
    "materials",
    "fem.version",
    "fem.saving",
    "fem.linear",
    "fem.limit",
    "fem.model",
    "fem.mesh",
    "fem.seepage.flow",
    "fem.seepage",
    "fem.solver.errors",
    "fem.solver.layout",
    "fem.solver.water",
    "fem.solver.state",
    "fem.solver.soil",
    "fem.solver.terms",
    "fem.solver.stepping",
    "fem.solver.failure",
    "fem.solver.start",
    "fem.solver.analysis",
    "fem.stability",
    "fem.results",
    "fem.accuracy",
    "fem.runner",
    "fem.preview",
    "fem.exporting",
    "fem.public_model",
    "fem.studies",
    "fem.cli",
]


def modules(*packages):
    for path in (path for package in packages for path in sorted((ROOT / package).rglob("*.py"))):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        imported = [
            f"{node.module}.{name.name}"
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom)
            for name in node.names
        ]
        imported += [name.name for node in ast.walk(tree) if isinstance(node, ast.Import) for name in node.names]
        yield ".".join(path.relative_to(ROOT).with_suffix("").parts), tree, imported


def rank(name):
    return next(
        (k for k, part in enumerate(ORDER) if f"{name}.".startswith(f"{part}.")),
        len(ORDER) - 1 if name.split(".")[0] == "fem" else -1,
    )


def test_imports_run_one_way():
    assert [
        (name, other)
        for name, _, imported in modules("materials", "fem")
        for other in imported
        if rank(other) > rank(name)
    ] == []


def test_no_modules_import_each_other_in_a_circle():
    found = {name: imported for name, _, imported in modules("materials", "fem") if not name.endswith("__init__")}
    graph = {
        name: {module for other in imported for module in (other, other.rpartition(".")[0]) if module in found}
        for name, imported in found.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(found)


def test_the_linear_solvers_know_no_soil():
    for name, _, imported in modules("fem/linear"):
        ours = [other for other in imported if other.startswith(("fem.", "materials."))]
        assert all(other.startswith(("fem.linear", "materials.support")) for other in ours), name


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def test_no_private_name_is_used_outside_the_folder_that_defines_it():
    defined, used = {}, []
    for name, tree, imported in modules("materials", "fem"):
        folder = name.rpartition(".")[0]
        assert not [other for other in imported if is_private(other.rpartition(".")[2])], name
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined.setdefault(node.name, set()).add(folder)
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                defined.setdefault(node.target.id, set()).add(folder)
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                if isinstance(node.ctx, ast.Store) and getattr(node.value, "id", "") == "self":
                    defined.setdefault(node.attr, set()).add(folder)
                used.append((name, folder, node.attr))
    documented = {"_exit", "_replace", "_asdict", "_fields", "_getvalue"}  # by Python and by numba
    assert [
        (name, key) for name, folder, key in used if key not in documented and folder not in defined.get(key, ())
    ] == []


def test_the_solver_knows_no_law_by_name_and_touches_no_file():
    laws = set(materials.plugins.all_laws())
    for name, tree, imported in modules("fem/solver"):
        assert not [
            other for other in imported if other.startswith(("materials.laws", "pathlib", "meshio", "csv", "json"))
        ], name
        assert not laws & {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}, name
        assert "open" not in {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}, name


def test_no_text_is_evaluated_and_no_file_is_unpickled():
    for name, tree, imported in modules("materials", "fem"):
        assert not {"eval", "exec"} & {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}, name
        assert "pickle" not in imported or name == "fem.studies.sampling.sample", (
            name
        )  # which only sends a job to workers


def test_every_public_name_exists_and_is_documented():
    text = (ROOT / "docs" / "python.md").read_text()
    for package in (fem, materials):
        assert [name for name in package.__all__ if not getattr(package, name) or f"`{name}" not in text] == []
