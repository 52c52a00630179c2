"""Reading a problem's coarse model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from alrel._arguments import brief, check_positive
from alrel.inputs.fields._expansion import Expansion
from alrel.models import ManualModel, Model
from alrel.models._signature import Keywords


@dataclass(frozen=True)
class Coarse:
    """A cheaper `model`, the inputs that it takes, and the price of its run in fine runs."""

    model: Model
    taken: Expansion
    cost: float

    @classmethod
    def read(
        cls,
        coarse: Callable[..., Any] | Model | None,
        cost: float,
        fine: Model,
        offered: Expansion,
        by_name: bool,
    ) -> Self | None:
        """`offered` has the inputs of the `fine` model."""
        cost = check_positive("coarse_cost, as a share of a fine run,", cost, below=1)
        if coarse is None:
            return None
        if isinstance(coarse, ManualModel) or not (isinstance(coarse, Model) or callable(coarse)):
            raise TypeError(
                f"coarse must be a function, or a Model that can be called; got {coarse!r}."
            )
        model = coarse if isinstance(coarse, Model) else Model(coarse)
        paths = [each._store.path.resolve() for each in (model, fine) if each._store]
        if model is fine or (len(paths) == 2 and paths[0] == paths[1]):
            raise ValueError(
                "coarse must be a Model of its own, with a store of its own: its runs must never "
                "pass for the fine model's."
            )
        if not by_name:
            return cls(model, offered, cost)
        required = Keywords.of(model.func, "coarse").required
        if unknown := [name for name in required if name not in offered.given]:
            raise TypeError(
                f"coarse takes {unknown}, but it may take only the fine model's inputs: "
                f"{brief(offered.given)}."
            )
        if not (asked := model._inputs_asked(offered.given)):
            raise TypeError(f"coarse takes none of the inputs {brief(offered.given)} by name.")
        return cls(model, offered.among(asked), cost)

    def __str__(self) -> str:
        name = getattr(self.model.func, "__name__", type(self.model).__name__)
        return f"{name.strip('<>')}, at {self.cost:g} of the price of a fine run"
