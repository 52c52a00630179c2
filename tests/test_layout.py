import ast
from pathlib import Path

import pytest

import alrel

PACKAGE = Path(alrel.__file__).parent
# For each package, its parts from the top down. Parts of one layer may not import one another.
LAYERS = {
    "alrel": [
        {"__init__"},
        {"compare", "report"},
        {"plotting"},
        {"examples"},
        {"dynamics"},
        {"design", "lifetime"},
        {"imprecise"},
        {"active"},
        {"precise", "learning"},
        {"base"},
        {"surrogates"},
        {"problem"},
        {"_limit_state", "_evidence"},
        {"_coarse", "_formula", "_observations"},
        {"inputs"},
        {"models"},
        {"_intervals", "_labels", "_limits", "_table"},
        {"_arguments", "_version"},
    ],
    "alrel.active": [
        {"__init__"},
        {"estimators"},
        {"_fallback", "_two_models"},
        {"_answer", "_loop"},
        {"_strategy"},
        {"_routes", "_stopping"},
        {"checks", "_learning", "updating"},
        {"samplers"},
        {"emulator"},
        {"runs"},
    ],
}
# These are imported through their `__init__` alone.
SEALED = [
    "alrel.active",
    *(
        f"alrel.active.{part}"
        for part in ("estimators", "checks", "updating", "samplers", "emulator", "runs")
    ),
    "alrel._observations",
    "alrel.precise.updating",
    "alrel.surrogates",
    "alrel.surrogates.pieces",
    "alrel.surrogates.reduced",
]
# `fit.report` hands the fit to the page, which draws on every layer, only when it is called.
LATE = {("alrel.base._estimator", "alrel.report")}


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            for alias in node.names:
                target = PACKAGE.parent.joinpath(*node.module.split("."), alias.name)
                is_module = target.is_dir() or target.with_suffix(".py").exists()
                yield f"{node.module}.{alias.name}" if is_module else node.module


IMPORTS = sorted(
    {(name_of(path), module) for path in PACKAGE.rglob("*.py") for module in imports_of(path)}
    - LATE
)


def part_of(module, package):
    """The part of the package that holds this module, or None."""
    if not f"{module}.".startswith(f"{package}."):
        return None
    return f"{module}.__init__".removeprefix(f"{package}.").split(".")[0]


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_down_the_layers(package):
    depth = {name: depth for depth, layer in enumerate(LAYERS[package]) for name in layer}
    upward = []
    for pair in IMPORTS:
        own, other = (part_of(module, package) for module in pair)
        if own and other and own != other and depth[other] <= depth[own]:
            upward.append(pair)
    assert not upward


@pytest.mark.parametrize("package", SEALED)
def test_no_private_file_of_the_core_is_imported_from_outside_its_package(package):
    reached = [
        (source, module)
        for source, module in IMPORTS
        if module.startswith(f"{package}._") and part_of(source, package) is None
    ]
    assert not reached


def test_nothing_is_patched_at_import():
    patches = [
        f"{name_of(path)}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if (isinstance(node, ast.Expr) and isinstance(node.value, ast.Call))
        or (isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Attribute))
    ]
    assert not patches
