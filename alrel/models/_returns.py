"""Reading what the user's function returns: g, responses and gradients."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from alrel._arguments import Array, brief
from alrel.models._errors import ModelError
from alrel.models._responses import ENTRY, Layout
from alrel.models._signature import Signature

_GRADIENT_HINT = "If the second item is a gradient, give it as Model(..., gradient=True)."


def is_pair(returned: Any) -> bool:
    return isinstance(returned, tuple) and len(returned) == 2


def as_numbers(returned: Any, kinds: str = "fiuO") -> Array | None:
    """A copy as floats, NaN where it is masked; None unless NumPy's kind for it is in `kinds`."""
    try:
        masked = isinstance(returned, np.ma.MaskedArray) or (
            isinstance(returned, list | tuple)
            and any(isinstance(item, np.ma.MaskedArray) for item in returned)
        )
        if masked:
            return _unmasked(returned, kinds)
        if returned is None or np.asarray(returned).dtype.kind not in kinds:
            return None
        return np.array(returned, dtype=float)
    except (TypeError, ValueError):
        return None


def _unmasked(returned: Any, kinds: str) -> Array | None:
    if isinstance(returned, np.ma.MaskedArray):
        values = as_numbers(returned.data, kinds)
        return None if values is None else np.where(returned.mask, np.nan, values)
    items = [as_numbers(item, kinds) for item in returned]
    return None if any(item is None for item in items) else np.array(items)


def read_components(
    returned: Any, signature: Signature, given: Array, hint: str
) -> tuple[Array, Layout | None]:
    """What g returned, as an array of shape (n, m), and the names of its limit states."""
    batch = np.atleast_2d(given)
    n = len(batch)

    def refuse(reason: str) -> ModelError:
        return _refusal(reason, signature, batch[0])

    if isinstance(returned, Mapping):
        if not returned:
            raise refuse("g returned an empty dict. It must name at least one limit state.")
        return _read_named(returned, signature, given, hint, of_g=True)
    if (values := as_numbers(returned)) is None:
        if is_pair(returned):
            raise refuse(f"g must return real numbers, got {returned!r:.80}. {_GRADIENT_HINT}")
        if as_numbers(returned, "b") is not None:
            raise refuse("g returned True or False. Return a number that is ≤ 0 for failure.")
        raise refuse(f"g must return real numbers, got {returned!r:.80}.")
    shape = values.shape
    if values.ndim < 2 and values.size and (values.size == n or n == 1):
        values = values.reshape(n, -1)
    if values.ndim != 2 or len(values) != n or values.size == 0:
        wanted = f"({n}, n_components)" if signature.system else f"({n},)"
        raise refuse(f"g returned shape {shape} for {n} points; expected {wanted}. {hint}")
    if values.shape[1] > 1 and not signature.system:
        raise refuse(
            f"g returned shape {shape} for {n} point(s). If these are the components of a "
            f"system, pass Problem(..., system='series') or 'parallel'. {hint}"
        )
    return values, None


def read_responses(
    returned: Any, signature: Signature, given: Array, hint: str
) -> tuple[Array, Layout | None]:
    """What a solver returned, side by side in an array of shape (n, m)."""
    if isinstance(returned, Mapping) and returned:
        return _read_named(returned, signature, given, hint, of_g=False)
    batch, values = np.atleast_2d(given), as_numbers(returned)
    if len(batch) == 1 and values is not None and values.size and np.isnan(values).all():
        return np.full((1, 1), np.nan), None
    reason = (
        "The solver must return a dict of responses, such as {'moment': ...}; got "
        f"{returned!r:.80}. {_GRADIENT_HINT if is_pair(returned) else ''}"
    )
    raise _refusal(reason, signature, batch[0])


def _read_named(
    returned: Mapping[Any, Any], signature: Signature, given: Array, hint: str, *, of_g: bool
) -> tuple[Array, Layout]:
    batch, lead = np.atleast_2d(given), given.shape[:-1]
    n, kind = len(batch), "limit state" if of_g else "response"

    def refuse(reason: str) -> ModelError:
        return _refusal(reason, signature, batch[0])

    parts, lengths = [], []
    for name, response in returned.items():
        if not (isinstance(name, str) and name) or ENTRY.fullmatch(name):
            raise refuse(f"A {kind}'s name must be a string with no index, got {name!r}.")
        if (values := as_numbers(response, "fiuO" if of_g else "fiubO")) is None:
            raise refuse(f"The {kind} {name!r} must be real numbers, got {response!r:.80}.")
        if n == 1 and values.ndim == 0:
            values = values.reshape(lead)
        if values.shape[: len(lead)] != lead or values.ndim > len(lead) + 1 or not values.size:
            wanted = f"({n},) or ({n}, k) for {n} points" if lead else "a number or a vector"
            raise refuse(f"The {kind} {name!r} has shape {values.shape}; expected {wanted}. {hint}")
        parts.append(values.reshape(n, -1))
        lengths.append(None if values.shape == lead else values.shape[-1])
    return np.hstack(parts), Layout(tuple(returned), tuple(lengths), of_g)


def read_gradients(
    returned: Any, signature: Signature, values: Array, layout: Layout | None
) -> Array:
    """The gradients of `values` as shape (n, m, d), or a ValueError that says what is wrong."""
    (n, m), d = values.shape, len(signature.names)
    if layout is None:
        return _read_gradient(returned, "The gradient", (n, m, d), signature)
    if not (isinstance(returned, Mapping) and set(returned) == set(layout.names)):
        whose = "limit states'" if layout.of_g else "responses'"
        got = list(returned) if isinstance(returned, Mapping) else returned
        raise ValueError(
            f"The gradients must be a dict with the {whose} keys, {list(layout.names)}; got "
            f"{got!r:.80}."
        )
    parts = [
        _read_gradient(returned[name], f"The gradient of {name!r}", (n, k or 1, d), signature)
        for name, k in zip(layout.names, layout.lengths, strict=True)
    ]
    return np.concatenate(parts, axis=1)


def _read_gradient(
    returned: Any, subject: str, shape: tuple[int, int, int], signature: Signature
) -> Array:
    """An axis of length 1 may be left out, and one NaN stands for all."""
    if (gradient := as_numbers(returned)) is None:
        raise ValueError(f"{subject} must be real numbers, got {returned!r:.80}.")
    if gradient.ndim == 0 and np.isnan(gradient):
        return np.full(shape, np.nan)
    if gradient.squeeze().shape != tuple(size for size in shape if size > 1):
        n, m, d = shape
        wanted = (*(size for size in (n, m) if size > 1), d)
        raise ValueError(
            f"{subject} has shape {gradient.shape} for {n} point(s); expected {wanted}, with a "
            f"column for each of {brief(signature.names)}."
        )
    return np.where(np.isfinite(gradient), gradient, np.nan).reshape(shape)


def _refusal(reason: str, signature: Signature, point: Array) -> ModelError:
    message = f"{reason.strip()} The call began with the point {signature.describe(point)}."
    return ModelError(message, signature.label(point))
