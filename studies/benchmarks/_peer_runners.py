"""One run of one method on one example, in whichever environment holds its library.

`python -m studies.benchmarks._peer_runners` reads a job as JSON and prints a JSON line a run.
"""

import importlib
import json
import multiprocessing
import signal
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import alrel
from alrel._arguments import Array
from studies.benchmarks._peer_problems import load

MAX_CALLS = 500  # of every active method
Answer = tuple[float, bool]  # Pf, and whether the library calls it converged


class Trial:
    """An example whose g counts its calls, in memory that outlives the run's process."""

    def __init__(self, name: str, seed: int) -> None:
        self.example, self.seed = load(name), seed
        self.inputs = self.example.problem.inputs
        self.random = self.example.problem._inputs.random
        self.limit_state = self.example.problem._limit_state()
        self.calls = multiprocessing.RawValue("q", 0)

    def in_normal_space(self, u: Any) -> Array:
        self.calls.value += len(u)
        return self.limit_state(np.asarray(u))

    def problem(self) -> alrel.Problem:
        problem = self.example.problem

        def g(*table: Array, **columns: Array) -> Array:
            self.calls.value += len(table[0] if table else next(iter(columns.values())))
            return problem.model.func(*table, **columns)

        by_name = problem._signature.keywords
        inputs, dependence = self.inputs if by_name else list(self.inputs.values()), problem._inputs
        return alrel.Problem(
            g,
            inputs,
            correlation=dependence.correlation,
            correlation_kind=dependence.correlation_kind,
        )


def alrel_active(trial: Trial) -> Answer:
    estimator = alrel.ActiveReliability(max_calls=MAX_CALLS, random_state=trial.seed)
    fit = estimator.fit(trial.problem())
    return fit.pf_, fit.converged_


def _openturns_function(trial: Trial) -> Any:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    ot.RandomGenerator.SetSeed(trial.seed)
    d = len(trial.random)
    return ot.PythonFunction(d, 1, func_sample=lambda u: trial.in_normal_space(u)[:, None])


def _subset_sampling(g: Any, per_level: int) -> Any:
    import openturns as ot

    response = ot.CompositeRandomVector(g, ot.RandomVector(ot.Normal(g.getInputDimension())))
    simulation = ot.SubsetSampling(ot.ThresholdEvent(response, ot.LessOrEqual(), 0.0))
    simulation.setBlockSize(1000)
    simulation.setMaximumOuterSampling(per_level // 1000)
    return simulation


def _probability(simulation: Any) -> float:
    simulation.run()
    return simulation.getResult().getProbabilityEstimate()


def openturns_subset(trial: Trial) -> Answer:
    # It has no flag: it ends when a level reaches the limit state, or raises.
    return _probability(_subset_sampling(_openturns_function(trial), 10_000)), True


def openturns_active(trial: Trial) -> Answer:
    import openturns as ot
    import openturns.experimental as experimental

    g = _openturns_function(trial)
    d = len(trial.random)
    # A design drawn from the inputs' own law is too narrow to see a rare failure.
    box = ot.JointDistribution([ot.Uniform(-5, 5)] * d)
    design = ot.LHSExperiment(box, max(12, 2 * d)).generate()
    kernel = ot.MaternModel([3.0] * d, 2.5)
    fitter = ot.GaussianProcessFitter(design, g(design), kernel, ot.ConstantBasisFactory(d).build())
    fitter.setOptimizationBounds(ot.Interval([0.1] * d, [100.0] * d))
    simulation = _subset_sampling(g, 2000)
    criterion = experimental.ActiveLearningUFunction(0.0, 2.0)
    analysis = experimental.ActiveLearningReliabilityAlgorithm(fitter, simulation, criterion)
    analysis.setConvergenceCriterion(analysis.ACTIVE_LEARNING)
    analysis.setMaximumIterations(MAX_CALLS - len(design))
    analysis.setSimulationAlgorithmSeed(trial.seed)
    analysis.run()
    # The loop's own sample is small, for speed. A large one on the surrogate gives the answer.
    surrogate = analysis.getResult().getGprResult().getMetaModel()
    return _probability(_subset_sampling(surrogate, 50_000)), analysis.getHasConverged()


def pystra_active(trial: Trial) -> Answer:
    import pystra
    from pystra import active_learning as active

    model = pystra.StochasticModel()
    for name in trial.random:
        model.add_variable(pystra.Normal(name, 0, 1))
    limit_state = pystra.LimitState(
        lambda **u: trial.in_normal_space(np.column_stack([u[name] for name in trial.random]))
    )
    d = len(trial.random)
    # The loop's own sample is small, for speed. A large one on the surrogate gives the answer.
    estimator = active.SubsetSimulationEstimator(n_samples=1000, n_replications=2)
    estimator.estimate = active.SubsetSimulationEstimator(n_samples=10_000).estimate
    # Pystra is told whether the pool of AK-MCS would hold enough failures; alrel is told nothing.
    if trial.example.pf < 2e-3:
        n_initial = min(max(30, 5 * d), MAX_CALLS // 2)
        rules = (active.BetaBounds(consecutive=2), active.BetaStability(consecutive=2))
        settings = {
            "estimator": estimator,
            "stopping_criterion": active.AllCriteria(criteria=rules),
        }
    else:
        n_initial, settings = max(12, 2 * d), {"n_candidates": 20_000, "n_estimation": 200_000}
    result = pystra.ActiveLearning(
        model,
        limit_state,
        n_initial=n_initial,
        max_iterations=MAX_CALLS - n_initial,
        surrogate_kwargs={"n_restarts": 0},
        rng=trial.seed,
        **settings,
    ).run()
    return result.failure_probability, result.converged


METHODS: dict[str, Callable[[Trial], Answer]] = {
    "alrel": alrel_active,
    "OpenTURNS active": openturns_active,
    "OpenTURNS subset": openturns_subset,
    "Pystra active": pystra_active,
}


def run_once(method: str, name: str, seed: int, limit: float) -> dict[str, Any]:
    """Fork, so that the time limit also ends a run that is deep in compiled code."""
    trial = Trial(name, seed)
    result = multiprocessing.RawArray("d", [np.nan, 0, np.nan])

    def work() -> None:
        warnings.simplefilter("ignore")
        start = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, limit)  # its signal ends this process
        result[:] = [*METHODS[method](trial), time.process_time() - start]

    process = multiprocessing.get_context("fork").Process(target=work, name=f"{method}, {name}")
    process.start()
    process.join()
    pf, converged, seconds = result
    endings = {0: "converged" if converged else "not converged", -signal.SIGPROF: "out of time"}
    return {
        "method": method,
        "problem": name,
        "seed": seed,
        "ending": endings.get(process.exitcode, "crashed"),
        "pf": pf,
        "calls": trial.calls.value,
        "seconds": seconds,
    }


def main() -> None:
    job = json.load(sys.stdin)
    importlib.import_module(job["module"])  # so that no run is charged for the import
    for name in job["problems"]:
        for seed in range(job["n_seeds"]):
            row = run_once(job["method"], name, seed, job["limit"])
            print(json.dumps(row), flush=True)
            if row["ending"] == "out of time":
                break


if __name__ == "__main__":
    main()
