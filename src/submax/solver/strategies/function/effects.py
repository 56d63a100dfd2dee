"""What each item adds, inferred from the values of whole sets.

The model is a Bayesian linear regression of value on membership, with an intercept for each batch of sets. Its prior
is a mixture of normal distributions whose weights are fitted too, so that a few items may stand out far. Means come
from conjugate gradients, and variances from expectation propagation (Minka, 2001) with a diagonal approximation.
The work is proportional to the number of members in all the sets.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from submax.core.checks import Floats, Items
from submax.core.tuning import tuning

# The mixture, in units of the standard deviation that the first batch suggests for an item's effect.
_CENTRES = np.array([0.0, 0.0, 0.0, 0.5, 1.5, 4.0, 10.0])
_VARIANCES = np.array([0.15, 0.4, 1.0, 1.0, 1.5, 3.0, 6.0]) ** 2
_WEIGHTS = np.array([0.15, 0.2, 0.45, 0.12, 0.06, 0.015, 0.005])
_WEIGHTS_COUNT = 30  # The weights above count as much as so many items.
_UNEXPLAINED = 0.08  # The share of a batch's variance that comes from interactions between items.
_DAMPING = 0.6


@dataclass
class _Batch:
    rows: sparse.csr_array  # How each set differs from the items that most of the batch has, as +1 and −1.
    shares: sparse.csr_array  # One row: the share of the sets that has each item.
    spreads: sparse.csr_array  # The squares of `rows` about their mean, nearly.
    values: Floats  # About their mean.
    variance: float  # Of the values, without noise.
    repetition: float  # How often the batch repeats what it says about an item, for each item that varies.


class Effects:
    """`traits` has a row for each item, with 1 and its cost, say. A part of its effect is linear in them."""

    def __init__(self, traits: Floats) -> None:
        count = len(traits)
        self._traits, self._batches, self._weights, self._unit = traits, list[_Batch](), _WEIGHTS, 0.0
        # A normal distribution for each item that stands in for the mixture: precision, and mean times precision.
        self._precisions, self._shifts = np.ones(count), np.zeros(count)
        self._solution = np.zeros(count)
        self._slopes = (
            np.eye(traits.shape[1])[0] * 2.0
        )  # Until sizes differ, an item is taken to be worth having.
        self.means: Floats = traits @ self._slopes
        self.deviations: Floats = np.ones(count)

    @property
    def has_learnt(self) -> bool:
        return bool(self._batches)

    def learn(self, sets: list[Items], values: Floats, noise: float) -> None:
        """Take in a batch. Its values have `noise` as their standard deviation around the truth."""
        members = _membership(sets, len(self._traits))
        totals = members @ self._traits
        totals -= totals.mean(axis=0)
        values = values - values.mean()
        unexplained = values - totals @ np.linalg.lstsq(totals, values)[0] if len(sets) > 5 else values
        if not self._unit:
            self._unit = float(unexplained.std() / np.sqrt(max(members.nnz / len(sets), 1)))
            self._unit = max(self._unit, 1e-3 * float(values.std()))
        if not self._unit:  # All are worth the same.
            return
        noise = (noise / self._unit) ** 2
        variance = max(float(unexplained.var()) / self._unit**2 - noise, 0.0)
        self._batches.append(_batch_of(members, values / self._unit, variance))
        while sum(batch.rows.nnz for batch in self._batches[1:]) > tuning().learning_entries:
            del self._batches[0]
        self._fit(totals, noise)
        # What a further item is worth changes as the sets improve, so only the latest batch speaks about that.
        self._batches[-1].values -= totals @ self._slopes

    def _errors(self, noise: float) -> Floats:
        """For each batch, the variance of its values around the model, which grows as later sets leave it behind."""
        latest, errors = self._batches[-1].shares, []
        for batch in self._batches:
            distance = abs(batch.shares - latest).sum() / max(batch.shares.sum() + latest.sum(), 1)
            errors.append(
                noise + batch.variance * (_UNEXPLAINED * (1 + distance) + batch.repetition * distance)
            )
        return np.array(errors)

    def _fit(self, totals: Floats, noise: float) -> None:
        batches, count = self._batches, len(self._traits)
        sizes = np.array([len(batch.values) for batch in batches])
        errors, starts = np.repeat(self._errors(noise), sizes), np.cumsum(sizes) - sizes
        spreads = sparse.vstack([batch.spreads for batch in batches], format="csr")
        traits = np.zeros((len(errors), totals.shape[1]))
        traits[-len(totals) :] = totals
        rows = sparse.hstack([sparse.vstack([batch.rows for batch in batches]), traits], format="csr")
        columns = rows.T.tocsr()

        def weighted(values: Floats) -> Floats:
            return (values - np.repeat(np.add.reduceat(values, starts) / sizes, sizes)) / errors

        evidence = columns @ weighted(np.concatenate([batch.values for batch in batches]))
        diagonal = np.concatenate((spreads.T @ (1 / errors), (traits**2).T @ (1 / errors)))
        drift = np.full(len(self._slopes), 10.0) if len(batches) == 1 else 1 + np.abs(self._slopes).max() / 2
        slope_precisions, slopes = np.ones(len(self._slopes)) / drift**2, self._slopes
        for _ in range(2):
            variances = self.deviations**2
            for _ in range(4):  # The other members' doubt blurs what a value says about an item.
                sharpness = spreads.T @ (1 / (errors + spreads @ variances))
                variances = 1 / (sharpness + self._precisions)
            prior = np.concatenate((self._precisions, slope_precisions))
            solution, _ = cg(
                LinearOperator((len(prior),) * 2, lambda x, p=prior: columns @ weighted(rows @ x) + p * x),
                evidence + np.concatenate((self._shifts, slope_precisions * slopes)),
                np.concatenate((self._solution, self._slopes)),
                rtol=1e-3,
                maxiter=40,
                M=sparse.diags_array(1 / (diagonal + prior)),
            )
            self._solution, self._slopes = solution[:count], solution[count:]
            self._apply_prior(
                sharpness, np.where(sharpness > 0, self._solution / variances - self._shifts, 0)
            )

    def _apply_prior(self, sharpness: Floats, pull: Floats) -> None:
        """The data alone give each effect the precision `sharpness`, and the mean `pull` / `sharpness`."""
        variances = 1 / (sharpness[:, None] + 1 / _VARIANCES)
        means = variances * (pull[:, None] + _CENTRES / _VARIANCES)
        fits = (np.log(variances / _VARIANCES) + means**2 / variances - _CENTRES**2 / _VARIANCES) / 2
        fits = np.exp(fits - fits.max(axis=1, keepdims=True))
        for _ in range(10):
            counts = self._weights * ((1 / (fits @ self._weights)) @ fits)
            self._weights = (counts + _WEIGHTS_COUNT * _WEIGHTS) / (len(pull) + _WEIGHTS_COUNT)
        chances = fits * self._weights / (fits @ self._weights)[:, None]
        mean = (chances * means).sum(axis=1)
        variance = (chances * (variances + (means - mean[:, None]) ** 2)).sum(axis=1)
        precisions = np.maximum(1 / variance - sharpness, 0.02)
        self._shifts += _DAMPING * (mean * (precisions + sharpness) - pull - self._shifts)
        self._precisions += _DAMPING * (precisions - self._precisions)
        self.means, self.deviations = mean + self._traits @ self._slopes, np.sqrt(variance)


def _membership(sets: list[Items], count: int) -> sparse.csr_array:
    ends = np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((np.ones(ends[-1]), np.concatenate(sets), ends), shape=(len(sets), count))


def _batch_of(members: sparse.csr_array, values: Floats, variance: float) -> _Batch:
    shares = members.mean(axis=0)
    common = sparse.csr_array(np.ones((len(values), 1))) @ sparse.csr_array((shares > 0.5)[None] * 1.0)
    rows, variation = sparse.csr_array(members - common), shares * (1 - shares)
    spreads = sparse.csr_array(abs(rows) * np.maximum(shares, 1 - shares))
    varying = max(float(variation.sum()), 1e-9)
    repetition = len(values) * float(variation @ variation) / varying**2
    return _Batch(
        rows, sparse.csr_array(shares[None]), spreads, values, variance + varying / 100 + 1e-3, repetition
    )
