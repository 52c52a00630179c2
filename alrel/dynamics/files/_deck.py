"""The nodes that a CalculiX deck defines, as against those that the solver adds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from alrel.dynamics.files._entries import numbered_lines

_DEEPEST_INCLUDE = 10


@dataclass
class Deck:
    """`rotations` are the nodes whose directions 1 to 3 turn a rigid body."""

    nodes: set[int] = field(default_factory=set)
    rotations: set[int] = field(default_factory=set)


def read_deck(path: Path) -> Deck:
    deck, keyword = Deck(), ""
    for line in _lines(path, path.parent):
        if line.startswith("*"):
            keyword = line.partition(",")[0]
            if keyword == "*RIGIDBODY":
                if "REFNODE=" not in line:
                    raise ValueError(
                        f"a *RIGID BODY in {path.name} has no REF NODE, so its translations "
                        "cannot be told from its rotations. Give it one."
                    )
                deck.rotations.update(map(int, re.findall(r"ROTNODE=(\d+)", line)))
        elif keyword == "*NODE" and (number := line.partition(",")[0]).isdecimal():
            deck.nodes.add(int(number))
    return deck


def _lines(path: Path, folder: Path, depth: int = 0) -> Iterator[str]:
    """Without blanks and in capitals, as CalculiX reads them, and with the included files."""
    for _, text in numbered_lines(path, "**"):
        line = "".join(text.split()).upper()
        if not line.startswith("*INCLUDE"):
            yield line
            continue
        included = folder / text.partition("=")[2].strip().strip('"')
        if not included.is_file() or depth == _DEEPEST_INCLUDE:
            raise ValueError(f"{path.name} includes {included}, which cannot be read.")
        yield from _lines(included, folder, depth + 1)
