"""Compute the stored references anew: `python -m studies.scoreboard [NAME ...] [--missing]`."""

import argparse
import csv

from studies.scoreboard import cases
from studies.scoreboard._case import REFERENCES, stored_references
from studies.scoreboard._reference import reference

_FORMATS = {"lower": ".5g", "upper": ".5g", "lower_cov": ".2g", "upper_cov": ".2g"}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.scoreboard", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these cases")
    parser.add_argument("--missing", action="store_true", help="only cases without a reference")
    arguments = parser.parse_args()
    every = {case.name: case for case in cases("all")}
    if unknown := set(arguments.names) - set(every):
        parser.error(f"there is no case named {sorted(unknown)}")
    rows = dict(stored_references()) if REFERENCES.exists() else {}
    names = [name for name in arguments.names or every if not (arguments.missing and name in rows)]
    for count, name in enumerate(names, 1):
        values = reference(every[name])
        rows[name] = {"name": name} | {key: format(values[key], f) for key, f in _FORMATS.items()}
        with REFERENCES.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, ["name", *_FORMATS], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows[known] for known in every if known in rows)
        print(f"{count} of {len(names)}", end="\r", flush=True)


if __name__ == "__main__":
    main()
