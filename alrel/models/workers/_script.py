"""What a model takes from the user's script without naming it: the environment, and modules.

Workers outlive changes to both, and would go on giving the values of the old model.
"""

import ast
import os
import socket
import sys
import sysconfig
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from itertools import chain
from pathlib import Path
from types import FunctionType
from typing import Any, Self
from uuid import uuid4

from alrel.models._errors import ModelError

# Where they are unset, Dask sets these to 1 in its workers.
_THREAD_COUNTS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
# It sets this one along with them.
_MARK_OF_DASK = "MALLOC_TRIM_THRESHOLD_"
_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[2]) + os.sep)
_PLAIN = (bool, int, float, str)
_CACHED = type(cache(len))
_DEEPEST_CODE = 4

_environment = dict(os.environ)
# The values that each variable has had before. None is for unset.
_former: dict[str, set[str | None]] = {}
_modules: dict[str, tuple[Any, "_Source | None"]] = {}


@dataclass
class _Source:
    """One import of a module of the user's: its text, and the constants that stand in it."""

    path: str
    digest: str
    constants: dict[str, Any]
    # The names that the module assigns again and again.
    state: set[str]
    reassigned: set[str] = field(default_factory=set)
    definitions: list[Any] | None = None

    @classmethod
    def read(cls, path: str) -> Self:
        tree = ast.parse(text := _text(path))
        names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
        n_stores = Counter(node.id for node in names if isinstance(node.ctx, ast.Store))
        constants = {}
        for node in tree.body:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
                with suppress(ValueError, TypeError):
                    if n_stores[name] == 1:  # else it is the module's own state
                        constants[name] = ast.literal_eval(node.value)
        state = {name for name, count in n_stores.items() if count > 1}
        return cls(path, sha256(text).hexdigest(), constants, state)

    def is_patched(self, now: dict[str, Any]) -> bool:
        """Whether an edit has reached the module without a reload, as by IPython's autoreload."""
        before, self.definitions = self.definitions, []
        for name, value in now.copy().items():
            if not name.startswith("__") and (name not in self.state or callable(value)):
                self.definitions += [value, *_code(value, now.get("__name__"))]
        if before is None or [*map(id, before)] == [*map(id, self.definitions)]:
            return False
        try:
            return sha256(_text(self.path)).hexdigest() != self.digest
        except OSError:
            return False

    def changes(self, now: dict[str, Any]) -> dict[str, Any]:
        """The constants to which the script has ever assigned another number or string."""
        plain = {name: now[name] for name in self.constants if isinstance(now.get(name), _PLAIN)}
        self.reassigned |= {name for name in plain if plain[name] != self.constants[name]}
        return {name: plain[name] for name in self.reassigned if name in plain}


def _text(path: str) -> bytes:
    return b"\n".join(Path(path).read_bytes().splitlines())


def _code(value: Any, module: str | None, depth: int = 0) -> list[Any]:
    """The code in a function, in what it decorates, or in one of the module's classes."""
    # By exact types, since any other look at a lazy object could import it.
    kind, found, inner = type(value), [], []
    if kind is FunctionType:
        found, inner = [value.__code__], [vars(value).get("__wrapped__")]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # it is empty
                inner.append(cell.cell_contents)
    elif kind in (staticmethod, classmethod, _CACHED):
        inner = [value.__wrapped__]
    elif kind is property:
        inner = [value.fget]
    elif issubclass(kind, type) and vars(value).get("__module__") == module:
        inner = [*vars(value).values()]
        found = [v for key, v in vars(value).items() if not key.startswith("__")]
    deeper = [_code(part, module, depth + 1) for part in inner if depth < _DEEPEST_CODE]
    return [*found, *chain.from_iterable(deeper)]


def _source(name: str) -> _Source | None:
    """None for a library, and for a module that is not imported."""
    try:  # asking a lazy module for an attribute would import it
        spec = object.__getattribute__(sys.modules[name], "__spec__")
    except (KeyError, AttributeError):
        return None
    if name not in _modules or _modules[name][0] is not spec:  # a reload makes a new spec
        path, source = str(getattr(spec, "origin", "")), None
        is_library = path.startswith(_LIBRARIES) or "-packages" + os.sep in path
        if path.endswith(".py") and not is_library and name not in ("__main__", "__mp_main__"):
            with suppress(OSError, SyntaxError, ValueError):
                source = _Source.read(path)
        _modules[name] = spec, source
    return _modules[name][1]


def note_environment() -> dict[str, str]:
    """The script's environment. What a LocalCluster adds cannot be told from the user's own."""
    global _environment
    now = dict(os.environ)
    for name in now.keys() | _environment.keys():
        if now.get(name) != _environment.get(name):
            _former.setdefault(name, set()).add(_environment.get(name))
    _environment = now
    return now


@dataclass(frozen=True)
class Script:
    """The script's state at the start of a batch.

    `variables` holds, for those that have changed, the value and the former values.
    """

    host: str
    pid: int
    variables: dict[str, tuple[str | None, set[str | None]]]
    sources: dict[str, tuple[str, dict[str, Any]]]
    # Dask answers a task from memory if it has seen an equal one.
    batch: str

    @classmethod
    def now(cls) -> Self:
        environment = note_environment()
        variables = {
            name: (environment.get(name), set(_former.get(name, ())))
            for name in (*_former, *_THREAD_COUNTS)
        }
        sources = {}
        for name, module in sys.modules.copy().items():
            if (source := _source(name)) and source.is_patched(vars(module)):
                del _modules[name]
                if source := _source(name):
                    source.is_patched(vars(module))  # a first look, to compare the next with
            if source:
                sources[name] = source.digest, source.changes(vars(module))
        return cls(socket.gethostname(), os.getpid(), variables, sources, uuid4().hex)

    @property
    def _is_here(self) -> bool:
        return (self.host, self.pid) == (socket.gethostname(), os.getpid())

    def lend_environment(self) -> None:
        """Set the script's variables on a worker, but for those that it has set for itself."""
        for name, (value, former) in self.variables.items():
            own = os.environ.get(name)
            from_dask = name in _THREAD_COUNTS and _MARK_OF_DASK in os.environ and own == "1"
            if own != value and (from_dask or own in former):
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value

    def match_modules(self) -> None:
        """Refuse a worker's modules if they are not the script's, and set their constants."""
        if self._is_here:
            return
        for name, (digest, constants) in self.sources.items():
            if (source := _source(name)) is None:
                continue
            if source.digest != digest:
                raise ModelError(
                    f"A worker on {socket.gethostname()} has another version of the module "
                    f"{name!r} than this script has. After editing it, reload it here, and "
                    "restart any workers that you started yourself."
                )
            vars(sys.modules[name]).update(constants)


def imports() -> dict[str, Any]:
    """Something for each module that `Script.now` has seen, which an edit replaces once loaded."""
    return _modules.copy()
