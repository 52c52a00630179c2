"""The cheap g that turns a solver's responses into margins."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from alrel._arguments import Array
from alrel.inputs.fields._expansion import Expansion
from alrel.models import Model, ModelError
from alrel.models._calls import is_scalar_code
from alrel.models._responses import Naming, Needs
from alrel.models._returns import read_components
from alrel.models._signature import Keywords, Signature

_ARRAYS = "With solver=, g gets all points at once: write it with NumPy, as np.minimum for min."
_NOT_A_CRASH = "on_error is about the solver alone. Mend g; the solver's runs are kept."


class Formula:
    """g as a function of responses and inputs. It does not hold the solver.

    Attributes
    ----------
    solver_inputs, inputs : tuple of str
        The inputs that the solver takes and those that g takes, in the problem's order. A random
        field stands there as its scalars, which `solver_expansion` turns into the solver's values.
    wanted : tuple of str or None
        The other names that g and the observations take, or None if g takes any. Those that have
        a default in g need not be responses.
    naming : Naming
        The limit states, once g has returned a dict.
    """

    def __init__(
        self,
        g: Any,
        signature: Signature,
        expansion: Expansion,
        asked: tuple[str, ...],
        observed: Mapping[str, str],
    ) -> None:
        """`observed` has the responses that observations take, each with the label of one."""
        if isinstance(g, Model) or not callable(g):
            raise TypeError(
                f"With solver=, g must be a plain function of the responses, got {g!r}. A Model "
                "and its options belong to the solver."
            )
        names, keywords = expansion.given, Keywords.of(g, "g")
        others = tuple(name for name in keywords.named if name not in names)
        self.solver_expansion = expansion.among(asked)
        self._own = expansion.among(keywords.among(names))
        self.solver_inputs, self.inputs = self.solver_expansion.names, self._own.names
        self._taken = None if keywords.takes_all else others
        self.wanted = None if keywords.takes_all else tuple(dict.fromkeys([*others, *observed]))
        required = tuple(name for name in others if name in keywords.required)
        self.needs = Needs(required, names, tuple(observed.items()))
        self._g, self._signature, self.naming = g, signature, Naming()
        self._columns = pd.Index(signature.names).get_indexer(list(self.inputs))
        if not asked:
            raise TypeError(f"The solver takes none of the inputs {list(names)} by name.")
        if self.wanted == ():
            raise TypeError(
                f"g takes only the inputs {list(self._own.given)}, so the solver would have no "
                "effect. Name its responses among g's arguments."
            )

    @property
    def given(self) -> set[str]:
        """The inputs that the solver or g takes, as the user gave them."""
        return {*self.solver_expansion.given, *self._own.given}

    def __repr__(self) -> str:
        return str(getattr(self._g, "__name__", self._g))

    def __call__(self, x: Array, responses: Mapping[str, Array]) -> Array:
        """The components of g, shape (n, m), at points with a column for every input.

        NaN passes, since a surrogate's responses may be ones that no structure has.
        """
        self.needs.check(responses)
        parts = [
            self._call(x[rows], {name: values[rows] for name, values in responses.items()})
            for rows in self._own.blocks(len(x))
        ]
        return parts[0] if len(parts) == 1 else np.vstack(parts)

    def _call(self, x: Array, responses: Mapping[str, Array]) -> Array:
        # Copies, since g may write into what it is given.
        arguments = self._own.by_name(x[:, self._columns])
        for name in responses if self._taken is None else self._taken:
            if name in responses:
                arguments[name] = np.array(responses[name])
        try:
            returned = self._g(**arguments)
        except Exception as error:
            advice = _ARRAYS if is_scalar_code(error) else _NOT_A_CRASH
            raise self._fault(x[0], f"raised {type(error).__name__}: {error}", advice) from error
        return self.naming.arrange(*read_components(returned, self._signature, x, _ARRAYS))

    def checked(self, x: Array, responses: Mapping[str, Array]) -> Array:
        """The same for true responses, where NaN is an error. Errors name the point at fault."""
        try:
            values = self(x, responses)
        except ModelError as error:
            fault = self._narrowed(error, x, responses)
            raise fault from fault.__cause__
        if (faulty := np.isnan(values).any(axis=1)).any():
            raise self._fault(x[faulty.argmax()], "returned NaN", _NOT_A_CRASH)
        return values

    def _narrowed(self, error: ModelError, x: Array, responses: Mapping[str, Array]) -> ModelError:
        """Halve a batch in which g raised, until the point at fault stands alone."""
        if len(x) > 1 and error.__cause__:
            for half in (slice(len(x) // 2), slice(len(x) // 2, None)):
                part = {name: values[half] for name, values in responses.items()}
                try:
                    self(x[half], part)
                except ModelError as narrower:
                    if type(narrower.__cause__) is type(error.__cause__):
                        return self._narrowed(narrower, x[half], part)
        return error

    def _fault(self, point: Array, what: str, advice: str) -> ModelError:
        message = f"At {self._signature.describe(point)}, g {what}\n{advice}"
        return ModelError(message, self._signature.label(point))
