"""Linear functions above log det(K[S,S] + ridge·I), on the sets where that matrix is positive definite."""

import numpy as np

from submax.core.checks import Floats
from submax.core.rounding import ROUNDOFF
from submax.core.tuning import tuning
from submax.objectives.log_determinant.kernel_matrix import PRODUCT, KernelMatrix
from submax.objectives.log_determinant.low_rank import LowRank, proven_part, shortened
from submax.objectives.terms.majorant import Fixed, Focus, Majorant


def determinant_majorants(
    kernel: KernelMatrix, diagonal: Floats, ridge: float, verify: bool, focus: Focus
) -> list[Majorant]:
    """Hadamard's inequality needs nothing of K. The spectral bound needs a part of it proven semidefinite."""
    highest = diagonal * (1 + ROUNDOFF * kernel.rows.width) if kernel.form == PRODUCT else diagonal
    with np.errstate(divide="ignore"):
        logs = np.log1p(highest) if ridge == 1 else np.log(highest + ridge)
    logs = np.maximum(logs, -800.0)  # Below the logarithm of any float.
    hadamard = Fixed(0.0, logs + 4 * ROUNDOFF * (np.abs(logs) + (ridge != 1)))
    part = proven_part(kernel, diagonal, verify, focus)
    if part is None:
        return [hadamard]
    # A set has no more eigenvalues than items, and each step pays for every direction.
    rank = max(len(focus.incumbent), tuning().spectral_rank[0])
    return [_Spectral(shortened(part, rank), diagonal, ridge, focus), hadamard]


class _Spectral(Majorant):
    """Frank–Wolfe steps on a bound from the eigenvalues.

    K + shift·I holds the inner products of vectors v_u, whose first coordinates are known. With ρ = ridge − shift,
    f(S) = Σ log(ρ + ξ) over the |S| largest eigenvalues ξ of Σ_{u∈S} v_u·v_uᵀ. For any y > 0,
    log(ρ + ξ) ≤ yξ + c(y), where c(y) = ρy − 1 − log y. So if Y has a few eigenvalues y_i below y₀, and y₀
    otherwise, von Neumann's trace inequality gives

        f(S) ≤ Σ_i (c(y_i) − c(y₀))⁺ + Σ_{u∈S} (c(y₀) + v_uᵀ·Y·v_u).
    """

    def __init__(self, part: LowRank, diagonal: Floats, ridge: float, focus: Focus) -> None:
        self._vectors, self._ridge = part.vectors, ridge - part.shift
        self._lengths = np.maximum(diagonal + part.shift, 0)  # Squared.
        incumbent = np.bincount(focus.incumbent, None, len(diagonal))
        self._size, self._moment, self._trace = self._moments(incumbent)
        n, rank = self._vectors.shape
        self.cost = n * rank * (1 + min(rank, len(focus.incumbent)) / 3) + 10.0 * rank**3

    def _moments(self, x: Floats | np.ndarray) -> tuple[float, Floats, float]:
        """A fractional set's size, its Σ x_u·v_u·v_uᵀ on the known coordinates, and that sum's whole trace."""
        items = np.flatnonzero(x)
        vectors = self._vectors[items]
        return float(x.sum()), (vectors.T * x[items]) @ vectors, float(x[items] @ self._lengths[items])

    def _spectrum(self) -> tuple[float, Floats, Floats]:
        """The Y that is best for the present fractional set: y₀, the y_i, and their directions."""
        values, directions = np.linalg.eigh(self._moment)
        values, directions, size = np.maximum(values[::-1], 0), directions[:, ::-1], max(self._size, 1.0)
        # The largest eigenvalues stand alone, and the rest of the trace is spread over the places left.
        count, rest = 0, self._trace
        while count < min(len(values), size - 1) and values[count] * (size - count) > rest:
            count, rest = count + 1, rest - values[count]
        least = 1e-9 * (abs(self._ridge) + max(values[0], self._lengths.max()))
        base = 1 / max(self._ridge + max(rest, 0.0) / (size - count), least)
        return base, 1 / np.maximum(self._ridge + values[:count], 1 / base), directions[:, :count]

    def linear(self) -> tuple[float, Floats]:
        base, levels, directions = self._spectrum()
        slack = ROUNDOFF * (len(directions) + 8) * (len(levels) + 8)
        # The directions are orthonormal only nearly, which may lower Y's eigenvalues by this much.
        drift = base * (slack + np.linalg.norm(directions.T @ directions - np.eye(len(levels))))
        levels = np.maximum(levels, 2 * drift)
        along = self._vectors @ (directions * np.sqrt(np.maximum(base - levels, 0)))
        price, error = self._price(np.array(base))
        slopes = price + error + (1 + slack) * base * self._lengths - np.einsum("ij,ij->i", along, along)
        # c is convex, so it is highest at an end of each eigenvalue's range.
        low, high = (sum(self._price(levels + sign * drift)) for sign in (-1, 1))
        return (1 + slack) * float(np.maximum(np.maximum(low, high) - price + error, 0).sum()), slopes

    def _price(self, y: Floats) -> tuple[Floats, Floats]:
        """c(y), and a bound on its rounding error."""
        product, log = self._ridge * y, np.log(y)
        return product - 1 - log, 8 * ROUNDOFF * (np.abs(product) + 1 + np.abs(log))

    def aim(self, x: Floats, vertex: Floats) -> float:
        self._aim = self._moments(vertex)
        return 0.0

    def move(self, step: float, rate: float) -> None:
        size, moment, trace = self._aim
        self._size += rate * (size - self._size)
        self._moment = self._moment + rate * (moment - self._moment)
        self._trace += rate * (trace - self._trace)
