"""The table of contents, and the links that only a clone can follow."""

import re
from pathlib import Path

from sphinx.application import Sphinx

# A page that is not named here joins the last part.
CONTENTS = {
    "Start": ["tutorial", "reassessment", "choosing", "inputs", "fields", "solvers", "results"],
    "Methods": [
        "active",
        "coarse",
        "existing",
        "many-inputs",
        "classical",
        "bounds",
        "pboxes",
        "design",
        "niss",
        "double-loops",
        "fuzzy",
        "maximum-entropy",
        "dynamics",
    ],
    "The papers": ["published", "own-method", "gallery", "corrections", "examples"],
    "Reference": [
        "reference/index",
        "formats",
        "report-format",
        "limits",
        "measurements",
        "benchmarks",
        "peers",
    ],
}
# A site has no listing of a folder.
_FOLDERS = {r"\.\./figures/benchmarks/?": "measurements.md", r"\.\./figures(/\w+)?/?": "gallery.md"}


def _contents(pages: set[str]) -> str:
    named = {"index", *(page for part in CONTENTS.values() for page in part)}
    others = sorted(page for page in pages - named if "/" not in page)
    trees = []
    for caption, part in CONTENTS.items():
        entries = [page for page in part if page in pages] + others * (caption == "Reference")
        trees.append(
            "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```"])
        )
    return "\n\n".join(["", *trees])


def _read(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] += _contents(app.env.found_docs)
    elif Path(app.env.doc2path(page)).suffix == ".md":
        for folder, target in _FOLDERS.items():
            source[0] = re.sub(rf"\]\({folder}\)", f"]({target})", source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _read)
    app.connect("env-get-outdated", lambda *changes: ["index"])  # a page may have been added
    return {"parallel_read_safe": True}
