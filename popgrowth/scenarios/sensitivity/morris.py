"""Morris's screening: the change in the outcome as one parameter at a time takes a long step."""

import numpy as np
from SALib.analyze import morris as analysis
from SALib.sample import morris as sampler
from scipy import stats

from popgrowth.scenarios.sensitivity.evaluation import Runs, StudyDesign
from popgrowth.scenarios.sensitivity.method import RESAMPLES, TAILS, Indices, Method, unit_problem, with_limits


class Morris(Method):
    title = "Morris screening"
    measure = "mu_star"
    measure_words = "mean absolute effect across its range"
    caption = (
        "Effect of crossing each parameter's range: its mean size (mu star) with 95% limits, signed mean (mu), "
        "spread from curvature and interactions (sigma), and the mu star that noise alone would give"
    )
    description = (
        "Elementary effects were measured along Morris trajectories on four levels, with SALib. The levels span a "
        "uniform parameter's range, and the central 92% of any other distribution."
    )

    def samples(self, parameters: int) -> tuple[int, int]:
        return 4, 20

    def runs(self, parameters: int, samples: int) -> int:
        return samples * (parameters + 1)

    def design(self, parameters: int, samples: int, rng: np.random.Generator) -> StudyDesign:
        unit = sampler.sample(unit_problem(parameters), samples, seed=int(rng.integers(1, 2**31)))
        return StudyDesign(unit.clip(0, 1), np.arange(len(unit)) // (parameters + 1), reaches_ends=True)

    def analyse(self, runs: Runs, rng: np.random.Generator) -> Indices:
        unit, seed = runs.design.unit, int(rng.integers(1, 2**31))
        effects, noise = (
            {
                key: np.asarray(column)
                for key, column in analysis.analyze(
                    unit_problem(unit.shape[1]), unit, values, RESAMPLES, seed=seed
                ).items()
            }
            for values in (runs.outcome, runs.noise)
        )
        # SALib's limits are normal ones, too narrow for a few trajectories.
        size, count = effects["mu_star"], runs.design.blocks.max() + 1
        widening = stats.t.ppf(TAILS[1], count - 1) / stats.norm.ppf(TAILS[1]) * np.sqrt(count / (count - 1))
        margin = effects["mu_star_conf"] * widening
        others = {
            "mu": effects["mu"],
            "sigma": np.sqrt(np.maximum(effects["sigma"] ** 2 - noise["sigma"] ** 2, 0)),
            "noise": noise["mu_star"],
        }
        return Indices(with_limits("mu_star", size, np.maximum(size - margin, 0), size + margin) | others)
