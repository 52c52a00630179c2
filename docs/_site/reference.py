"""The API reference: a page for every name in the `__all__` of the public modules."""

import inspect
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

MODULES = [
    "alrel",
    "alrel.dynamics",
    "alrel.plotting",
    "alrel.examples",
    "alrel.learning",
    "alrel.base",
]
# Of the names in `alrel` itself, by the part of the package that defines them.
TITLES = {
    "problem": "Problems",
    "inputs": "Inputs",
    "models": "Models",
    "active": "Active learning",
    "precise": "Classical methods",
    "imprecise": "Imprecise probabilities",
    "design": "Design",
    "_observations": "Observations",
    "lifetime": "Remaining life",
    "surrogates": "Surrogates",
    "alrel": "Tools",
    "alrel.dynamics": "Dynamics",
    "alrel.plotting": "Plots",
    "alrel.examples": "Examples",
    "alrel.learning": "Learning functions",
    "alrel.base": "New estimators",
}
# Outside backticks, these are plain text in a docstring and markup to Sphinx.
_MARKUP = re.compile(r"(``.*?``|`.*?`)|([|*]|(?<=\w)_(?!\w))")


def _heading(text: str) -> str:
    return f"{text}\n{'=' * len(text)}\n\n"


def _page(path: str, member: Any) -> str:
    directive = f".. autofunction:: {path}\n"
    if inspect.isclass(member):
        options = "   :members:\n   :inherited-members: BaseEstimator, BaseException\n"
        directive = f".. autoclass:: {path}\n{options}"
    return _heading(path.rpartition(".")[2]) + directive


def _write(app: Sphinx) -> None:
    pages, groups = {}, defaultdict(list)
    for module in map(import_module, MODULES):
        for name in sorted(module.__all__, key=str.lower):
            member, group = getattr(module, name), module.__name__
            if group == "alrel" and (part := member.__module__.split(".")[1]) in TITLES:
                group = part
            groups[group].append((module.__name__, name))
            pages[f"{module.__name__}.{name}"] = _page(f"{module.__name__}.{name}", member)
    pages["index"] = _heading("API reference")
    for group, title in TITLES.items():
        module = groups[group][0][0]
        pages["index"] += (
            f"{title}\n{'-' * len(title)}\n\nIn ``{module}``.\n\n.. currentmodule:: {module}\n\n"
            ".. autosummary::\n   :toctree:\n   :nosignatures:\n\n"
            + "".join(f"   {name}\n" for _, name in groups[group])
            + "\n"
        )
    folder = Path(app.srcdir, "reference")
    for old in folder.glob("*.rst"):
        old.unlink()
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(text, "utf-8")


def _escape(app: Sphinx, kind: str, name: str, member: Any, options: Any, lines: list[str]) -> None:
    if name == "alrel.ConvergenceWarning":  # scikit-learn's text refers to its own site
        lines[:] = ["The warning of a fit that has not converged. It is scikit-learn's."]
    if kind in ("property", "attribute") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"  # or what comes before the colon is taken for a type
    lines[:] = [_MARKUP.sub(lambda found: found[1] or f"\\{found[2]}", line) for line in lines]


def _skip(app: Sphinx, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """Methods that scikit-learn adds are described on its own site."""
    home = getattr(member, "__module__", None) or ""
    return skip or home.startswith("sklearn") or name.endswith("_request")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _write, priority=100)
    app.connect("autodoc-process-docstring", _escape, priority=100)
    app.connect("autodoc-skip-member", _skip)
    return {"parallel_read_safe": True}
