"""What becomes of groups of animals: drawn for whole animals, or as expected values."""

import numpy as np

from popgrowth.common.arrays import Array

_LARGEST_URN = 10**9  # NumPy's limit for a hypergeometric draw


class ExpectedFates:
    dtype: type = float
    largest: float = 1e150

    def thin(self, animals: Array, chance: Array | float) -> Array:
        """Those to whom something with this chance happens."""
        return animals * chance

    def born(self, mean: Array) -> Array:
        return mean

    def whole(self, amount: Array) -> Array:
        """An amount as a number of animals, the same on average."""
        return amount

    def places(self, capacity: Array) -> Array:
        return capacity

    def pick(self, groups: Array, wanted: Array) -> Array:
        """How many come from each group (first axis) when `wanted` are taken at random, or all if there are fewer."""
        total = groups.sum(axis=0)
        return groups * (np.minimum(wanted, total) / np.where(total > 0, total, 1))

    def scatter(self, animals: Array, shares: Array) -> Array:
        """Arrivals (destinations, replicates) from (sources, replicates). A row of shares leaves out those who die."""
        return shares.T @ animals


class DrawnFates(ExpectedFates):
    dtype = np.int64
    largest = 10**14  # so that a sum over all patches and stages still fits an integer

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def thin(self, animals: Array, chance: Array | float) -> Array:
        return self.rng.binomial(animals, chance)

    def born(self, mean: Array) -> Array:
        return self.rng.poisson(np.minimum(mean, self.largest))

    def whole(self, amount: Array) -> Array:
        return np.minimum(amount + self.rng.random(amount.shape), self.largest).astype(np.int64)

    def places(self, capacity: Array) -> Array:
        return np.minimum(capacity + 1e-9, 1e18).astype(np.int64)

    def pick(self, groups: Array, wanted: Array) -> Array:
        rest = groups.sum(axis=0)
        wanted = np.minimum(wanted, rest)
        picked = np.zeros_like(groups)
        for row, group in enumerate(groups[:-1]):
            cells = np.nonzero(wanted)
            rest -= group
            picked[row][cells] = self._from_urn(group[cells], rest[cells], wanted[cells])
            wanted -= picked[row]
        picked[-1] = wanted
        return picked

    def scatter(self, animals: Array, shares: Array) -> Array:
        patches, replicates = shares.shape[1], animals.shape[1]
        arrivals = np.zeros((replicates, patches), np.int64)
        for leaving, share in zip(animals, shares, strict=True):
            if leaving.sum(dtype=float) < patches * replicates / 2:  # few animals, many places: follow each animal
                owner = np.repeat(np.arange(replicates), leaving)
                place = np.searchsorted(np.cumsum(share), self.rng.random(len(owner)), side="right")
                np.add.at(arrivals.reshape(-1), (owner * patches + place)[place < patches], 1)
            else:
                arrivals += self.rng.multinomial(leaving, np.append(share, max(0, 1 - share.sum())))[:, :-1]
        return arrivals.T

    def _from_urn(self, group: Array, others: Array, wanted: Array) -> Array:
        small = group + others < _LARGEST_URN
        if small.all():
            return self.rng.hypergeometric(group, others, wanted)
        picked = np.rint(wanted * (group / (group + others))).astype(np.int64)
        picked[small] = self.rng.hypergeometric(group[small], others[small], wanted[small])
        return picked.clip(np.maximum(wanted - others, 0), np.minimum(group, wanted))
