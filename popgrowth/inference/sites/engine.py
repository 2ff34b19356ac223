"""The likelihood and the paths of several sites, on statsmodels' state-space engine.

ln count[site, t] = level[site] + trend[group] t + walk[group, t] + survey error. Each walk starts at 0 one step before
the first count. The levels and trends are constant states, so one pass of the filter gives their best values at any
variances, and the search is over the variances alone.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

from popgrowth.common.arrays import Floats
from popgrowth.inference.sites.logs import SiteLogs
from popgrowth.inference.sites.structure import FOUNDING, Structure

Noise = Annotated[Floats, "noise_names"]
_VAGUE = 400.0  # the prior variance of a log level, and of a trend's change over all the years
_JITTER = 1e-10  # keeps a covariance invertible where a variance is 0


class _Walks(MLEModel):
    """The groups' walks, followed in the state by a constant for each column of `regressors`."""

    def __init__(self, logs: SiteLogs, structure: Structure, centred: Floats, regressors: Floats) -> None:
        walks, rows = len(structure.groups), len(logs.time)
        states = walks + regressors.shape[1]
        super().__init__(centred.T, k_states=states, k_posdef=walks)
        self.structure, self.step = structure, logs.step
        self.intervals = np.r_[np.diff(logs.time), logs.step]
        self.known = np.eye(len(centred))[:, :, None] * (logs.known + _JITTER)
        depth = (structure.membership / structure.membership.sum(axis=0)).T @ logs.founding
        self.founding = np.eye(walks)[:, :, None] * np.roll(depth, -1, axis=1)  # by the step that leaves each row
        self["design"] = np.hstack([np.repeat(structure.membership[:, :, None], rows, axis=2), regressors])
        self["transition"] = np.eye(states)
        self["selection"] = np.eye(states, walks)
        self.ssm.tolerance = 0  # gaps come at any time, so the filter never settles

    def update(self, params: Noise, *_: object, **__: object) -> Noise:
        process, start = self.structure.process_covariance(params), _VAGUE * np.eye(self.k_states)
        start[: len(process), : len(process)] = process * self.step
        noise = dict(zip(self.structure.noise_names, params, strict=True))
        self["state_cov"] = (process[:, :, None] + noise.get(FOUNDING, 0.0) * self.founding) * self.intervals
        self["obs_cov"] = self.known + self.structure.error_covariance(params)[:, :, None]
        self.ssm.initialize_known(np.zeros(self.k_states), start)
        return params

    def loglik_at(self, noise: Noise) -> float:
        self.update(noise)
        try:
            loglik = float(self.ssm.loglike())
        except np.linalg.LinAlgError:
            return -np.inf
        return loglik if np.isfinite(loglik) else -np.inf


@dataclass(frozen=True, eq=False)
class Expected:
    """At the estimates, on the log scale."""

    smoothed: Annotated[Floats, "sites rows"]
    predicted: Annotated[Floats, "sites rows"]  # from the earlier counts of all sites
    surprise: Annotated[Floats, "rows sites sites"]  # the covariance of the counts about that


class Engine:
    """It is changed by every call, so each piece of work makes its own."""

    def __init__(self, logs: SiteLogs, structure: Structure) -> None:
        self.logs, self.structure = logs, structure
        sites, rows = logs.logs.shape
        self._span, self._walks = float(np.ptp(logs.time)), len(structure.groups)
        self._centre = np.nanmean(logs.logs, axis=1)[:, None]
        follows = np.eye(len(structure.trend_names))[structure.trend_of[structure.group_of]]
        elapsed = (logs.time - logs.time.mean()) / self._span
        self._regressors = np.hstack([np.eye(sites)[:, :, None] * np.ones(rows), follows[:, :, None] * elapsed])
        self._free = _Walks(logs, structure, logs.logs - self._centre, self._regressors)
        self._fixed = _Walks(logs, structure, logs.logs - self._centre, self._regressors[:, :0])

    def integrated_loglik(self, noise: Noise) -> float:
        """Over the levels and trends, as in REML."""
        return self._free.loglik_at(noise)

    def best_coefficients(self, noise: Noise) -> Annotated[Floats, "coefficients"]:
        """The levels and trends of greatest likelihood, which `loglik` then uses."""
        self._free.update(noise)
        filtered, constants = self._free.ssm.filter(), np.s_[self._walks :]
        mean, covariance = filtered.filtered_state[constants, -1], filtered.filtered_state_cov[constants, constants, -1]
        coefficients = np.linalg.solve(np.eye(len(mean)) - covariance / _VAGUE, mean)  # takes the prior out again
        self._fixed["obs_intercept"] = coefficients @ self._regressors
        return coefficients

    def loglik(self, noise: Noise) -> float:
        return self._fixed.loglik_at(noise)

    def trends(self, coefficients: Floats) -> Floats:
        """Per year."""
        return coefficients[..., len(self._centre) :] / self._span

    def expected(self, noise: Noise) -> Expected:
        line, group = self._centre + self.best_coefficients(noise) @ self._regressors, self.structure.group_of
        self._fixed.update(noise)
        run = self._fixed.ssm.smooth()
        surprise = run.predicted_state_cov[group][:, group, :-1] + self._fixed["obs_cov"]
        return Expected(line + run.smoothed_state[group], line + run.predicted_state[group, :-1], surprise.T)

    def draw(
        self, noise: Noise, count: int, rng: np.random.Generator
    ) -> tuple[Annotated[Floats, "draws trends"], Annotated[Floats, "draws sites rows"]]:
        """Trends and true log abundance given all the counts, drawn backward from the filter's last state."""
        self._free.update(noise)
        filtered, walks = self._free.ssm.filter(), self._walks
        means, covariances = filtered.filtered_state.T, filtered.filtered_state_cov.T
        ahead = covariances + _JITTER * np.eye(means.shape[1])
        ahead[:, :walks, :walks] += self._free["state_cov"].T
        gains = np.linalg.solve(ahead, covariances[:, :, :walks])
        left = _root(covariances[:, :walks, :walks] - covariances[:, :walks] @ gains)
        state = means[-1] + rng.standard_normal((count, means.shape[1])) @ _root(covariances[-1])
        paths = rng.standard_normal((len(means), count, walks)) @ left
        paths[-1] = state[:, :walks]
        for row in range(len(means) - 2, -1, -1):
            paths[row] += means[row, :walks] + (state - means[row]) @ gains[row]
            state[:, :walks] = paths[row]
        line = self._centre + np.tensordot(state[:, walks:], self._regressors, (1, 1))
        return self.trends(state[:, walks:]), line + paths.transpose(1, 2, 0)[:, self.structure.group_of]


def _root(covariance: Floats) -> Floats:
    """R with R'R = covariance, which may be singular."""
    sizes, directions = np.linalg.eigh(covariance)
    return np.sqrt(np.maximum(sizes, 0))[..., None] * np.swapaxes(directions, -1, -2)
