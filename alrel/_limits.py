"""The greatest sizes that alrel takes. Up to each, a fit stays within about 4 GB.

docs/limits.md has the same table.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limit:
    """How many there may be of `what`, and what to do with more."""

    what: str
    most: int
    advice: str

    def check(self, count: float) -> None:
        if count > self.most:
            raise ValueError(
                f"The limit on {self.what} is {self.most:,}, and here there are {count:,.0f}. "
                f"{self.advice}"
            )


_FEWER_INPUTS = "Use SubsetSimulation or MonteCarlo, or describe many inputs by one RandomField."

INPUTS = Limit("inputs of a problem", 100_000, "Describe many inputs by one RandomField.")
PARAMETERS = Limit(
    "intervals and other imprecise parameters",
    500,
    "Fix those that matter least, or let one interval serve several members.",
)
ACTIVE_INPUTS = Limit("variables of an active estimator", 2000, _FEWER_INPUTS)
# The search holds a few square matrices of this order.
SEARCH_INPUTS = Limit("random variables in a search for a design point", 5000, _FEWER_INPUTS)
FIELD_POINTS = Limit("points of a random field", 250_000, "Let neighbouring elements share one.")
FIELD_TERMS = Limit("terms of a random field", 5000, "Lower n_terms.")
COMPONENTS = Limit(
    "components of a system in an active estimator",
    2000,
    "Let g return only the least margin of each group of members.",
)
RESPONSES = Limit(
    "responses in an active estimator",
    5000,
    "Let the solver return only the responses that can decide failure.",
)
EARLIER_RUNS = Limit("earlier runs", 200_000, "Give initial those with g nearest to 0.")
PERIODS = Limit("periods of an Age", 2000, "Count longer periods, each with its greatest load.")
TIME_STEPS = Limit("time steps", 500_000, "Raise dt or shorten duration; both are in seconds.")
HISTORY_VALUES = Limit(
    "time steps × responses × loads", 20_000_000, "Raise dt, or keep fewer responses."
)
