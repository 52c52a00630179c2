"""The peers' own Python environment, under build/. They are no dependencies of alrel."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "build" / "peers"
PYTHON = FOLDER / "bin" / "python"
# Pinned, because the runners use an API that OpenTURNS marks experimental. The rest are alrel's.
REQUIREMENTS = [
    "openturns==1.28",
    "pystra[al]==2.0.0; python_version >= '3.12'",
    *("scikit-learn", "pandas", "matplotlib", "tqdm"),
]


def _succeeds(python: str | Path, code: str) -> bool:
    try:
        return subprocess.run([python, "-c", code], capture_output=True).returncode == 0
    except OSError:
        return False


def has(python: str | Path, package: str) -> bool:
    return _succeeds(python, f"import importlib.util as u; assert u.find_spec({package!r})")


def _is_recent(python: str | Path) -> bool:
    return _succeeds(python, "import sys; sys.exit(sys.version_info < (3, 12))")


def _interpreter() -> str:
    named = os.environ.get("ALREL_PEERS_PYTHON")
    if named and not _is_recent(named):
        raise SystemExit(f"ALREL_PEERS_PYTHON must name a Python 3.12 or later, got {named!r}.")
    return named or next(filter(_is_recent, [sys.executable, "python3.12"]), sys.executable)


def set_up() -> None:
    """Make the environment, anew if a Python that can run Pystra has turned up since."""
    python = _interpreter()
    if not has(PYTHON, "pip") or (_is_recent(python) and not _is_recent(PYTHON)):
        print(f"Installing the peers in {FOLDER}", flush=True)
        subprocess.run([python, "-m", "venv", "--clear", FOLDER], check=True)
    subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", *REQUIREMENTS], check=True)
