"""The README's example, run as it stands there: its picture and its answer."""

import re
from contextlib import chdir
from pathlib import Path

from studies._output import Output


def run(output: Output) -> None:
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    example = re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0]
    names: dict = {}
    output.folder.mkdir(parents=True, exist_ok=True)
    with chdir(output.folder):
        exec(example, names)
    output.table("summary", names["fit"].summary())
