"""A problem in words: what a fit keeps of it for its report, since it may not keep the model."""

from dataclasses import dataclass, field, replace
from typing import Any

from alrel._labels import Labels
from alrel.base._source import source_of
from alrel.problem import Problem


@dataclass(frozen=True)
class Statement:
    """`inputs` and `facts` are texts by name. A solver's command or address is left out."""

    failure: str
    inputs: dict[str, str]
    facts: list[tuple[str, str]]
    is_independent: bool
    # The random field to which each coefficient belongs.
    coefficients: dict[str, str]
    labels: Labels = field(default_factory=Labels)
    # The source code of g, if Python can find it.
    formula: str = ""
    responses: tuple[str, ...] = ()
    limit_states: tuple[str, ...] = ()
    # The labels that name nothing in the problem.
    stray_labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, problem: Any) -> "Statement":
        if not hasattr(problem, "inputs"):  # one that a method poses to the estimator it wraps
            return cls("", {}, [], False, {})
        inputs = {name: repr(variable) for name, variable in problem.inputs.items()}
        # A problem prints a heading, a line for each input, and one for each further fact.
        listed = "".join(f"\n    {name}: {text}" for name, text in inputs.items())
        heading, _, rest = repr(problem).partition(listed or "\n")
        lines = [line.strip() for line in rest.splitlines() if line]
        facts = [line.partition(": ")[::2] if ": " in line else ("", line) for line in lines]
        coefficients: dict[str, str] = {}
        if isinstance(problem, Problem):
            for name, random_field in problem._expansion.fields.items():
                scalars = problem._expansion.among([name]).names
                coefficients |= dict.fromkeys(scalars[: random_field.n_terms], name)
            failure = "Failure is the performance function g being 0 or less."
            facts = _model_facts(problem) + facts
        else:
            failure = "Failure is any response reaching its threshold, at any time step."
            facts.insert(0, ("structure", heading.partition(": ")[2]))
        names = problem._inputs.random if problem._inputs else ()
        random = {coefficients.get(name, name) for name in names}
        is_independent = len(random) > 1 and not problem._inputs.is_dependent
        statement = cls(failure, inputs, facts, is_independent, coefficients)
        if not isinstance(problem, Problem):
            return statement
        return replace(statement, labels=problem._labels)

    def completed(self, problem: Any) -> "Statement":
        """With the names that only the runs could show."""
        if not isinstance(problem, Problem):
            return self
        responses, states = layouts = problem._output_names()
        stray: tuple[str, ...] = ()
        if self.labels.given and problem.model._record.width:
            known = {"g", *self.inputs, *problem._space.names}
            known |= {name for each in layouts if each for name in (*each.names, *each.columns)}
            known |= {f"g{j + 1}" for j in range(problem.model._record.width)}
            stray = tuple(name for name in self.labels.given if name not in known)
        is_series = states is not None and len(states.columns) > 1 and not problem._signature.system
        # A g that takes one point at a time is a solver, and may hold a command or an address.
        g = problem.model.func if problem.model.vectorized else None
        return replace(
            self,
            facts=self.facts + [("system", "series")] * is_series,
            formula=source_of(problem._formula._g if problem._formula else g),
            responses=responses.names if responses else (),
            limit_states=states.columns if states else (),
            stray_labels=stray,
        )


def _model_facts(problem: Problem) -> list[tuple[str, str]]:
    model, system = problem.model, problem._system
    name = getattr(model.func, "__name__", type(model).__name__)
    facts = [("g", repr(problem._formula)), ("solver", name)] if problem._formula else [("g", name)]
    if system.cut_sets:
        facts.append(("system", f"the cut sets {[list(members) for members in system.cut_sets]}"))
    elif problem._signature.system:
        facts.append(("system", "parallel" if system.parallel else "series"))
    return [(label, text) for label, text in facts if text not in (label, "<lambda>")]
