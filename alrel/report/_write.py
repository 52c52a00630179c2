"""Checking a report's arguments, and choosing its format."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from sklearn.utils.validation import check_is_fitted

from alrel._arguments import check_target_beta
from alrel.base import Estimator
from alrel.report._document import Analysis, Document
from alrel.report._json import as_json
from alrel.report._workbook import as_workbook

# A page under one of these names would open in the wrong program. Any other name gets a page.
_OTHER_FORMATS = (".csv", ".doc", ".docx", ".md", ".ods", ".odt", ".pdf", ".tex", ".txt", ".xls")


def write_report(
    fits: Mapping[str, Estimator] | Estimator,
    path: str | PathLike[str],
    *,
    title: str = "Reliability analysis",
    target_beta: float | Mapping[str, float] | None = None,
    notes: str | Sequence[str] | None = None,
) -> Path:
    """Write several analyses into one document, which begins with a table of their answers.

    No model is called.

    Parameters
    ----------
    fits : dict
        Fitted estimators, by the label that each is to have.
    path : str or path-like
        The file, which is replaced if it exists. Its suffix chooses ``.html``, ``.xlsx`` or
        ``.json``.
    title : str, default="Reliability analysis"
    target_beta : float or dict, optional
        The least reliability index that is acceptable: for all analyses, or by label.
    notes : str or list of str, optional
        Your own paragraphs, as plain text.

    Returns
    -------
    Path
    """
    document = Document(
        str(title), _read_notes(notes), _analyses(fits, target_beta), isinstance(fits, Mapping)
    )
    file = Path(path).expanduser()
    if not file.parent.is_dir():
        raise FileNotFoundError(f"path: there is no folder {str(file.parent)!r}.")
    if (suffix := file.suffix.lower()) in _OTHER_FORMATS:
        message = (
            f"{file.name} is written as HTML: the formats are .html, .xlsx and .json. For a PDF, "
            "print the page."
        )
        warnings.warn(message, UserWarning, stacklevel=2)
    if suffix == ".xlsx":
        file.write_bytes(as_workbook(document))
    elif suffix == ".json":
        file.write_text(as_json(document), encoding="utf-8", errors="replace")
    else:
        from alrel.report._page import page  # Matplotlib is slow to load

        file.write_text(page(document), encoding="utf-8", errors="replace")
    return file


def _analyses(fits: Any, target_beta: Any) -> list[Analysis]:
    if isinstance(fits, Estimator):
        fits = {type(fits).__name__: fits}
    if not isinstance(fits, Mapping):
        raise TypeError(f"fits must be a dict of fitted estimators by label, got {fits!r:.80}.")
    if not fits or len({str(label) for label in fits}) < len(fits):
        raise ValueError(f"fits must have one or more distinct labels, got {list(fits)}.")
    targets = target_beta if isinstance(target_beta, Mapping) else dict.fromkeys(fits, target_beta)
    if unknown := [label for label in targets if label not in fits]:
        raise ValueError(f"target_beta has {unknown}, but the analyses are {list(fits)}.")
    for label, fit in fits.items():
        if not isinstance(fit, Estimator):
            raise TypeError(f"fits[{label!r}] must be a fitted estimator, got {fit!r:.80}.")
        check_is_fitted(fit)
    return [Analysis(str(key), fit, _read_target(targets.get(key))) for key, fit in fits.items()]


def _read_target(target_beta: Any) -> float | None:
    return None if target_beta is None else check_target_beta(target_beta)


def _read_notes(notes: Any) -> list[str]:
    texts = [notes] if isinstance(notes, str) else [] if notes is None else notes
    if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
        raise TypeError(f"notes must be a string or a list of strings, got {notes!r:.80}.")
    return [text for text in texts if text.strip()]
