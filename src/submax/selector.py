"""Row selection in scikit-learn's conventions."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.preprocessing import normalize
from sklearn.utils import _safe_indexing, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from submax.algorithms import Algorithm
from submax.constraints import Cardinality, Constraint, Knapsack, Quotas
from submax.core.checks import Items, as_count
from submax.core.machine import available_threads
from submax.neighbors import similarity
from submax.objectives import Coverage, FacilityLocation, FeatureBased, GraphCut, LogDeterminant, Objective
from submax.solve import maximize

_ON_SIMILARITIES: dict[str, Callable[[Any], Objective]] = {
    "facility_location": FacilityLocation,
    "graph_cut": GraphCut,
    "log_determinant": LogDeterminant,
}
_ON_FEATURES: dict[str, Callable[[Any], Objective]] = {"feature_based": FeatureBased, "coverage": Coverage}


class SubsetSelector(BaseEstimator):
    """Choose rows of an array, a sparse matrix, or a pandas or Polars frame.

    Args:
        size: The most rows to choose, or None for no such limit. Rows that add nothing are left out.
        objective: "facility_location", "graph_cut" or "log_determinant" of the rows' similarities,
            "feature_based" or "coverage" of the rows themselves, or a function from X, as given, to an objective.
        metric, decay, neighbors: As in `similarity`. With metric="precomputed", X is the similarity matrix.
        per_class: The most rows with each label in `y`: one number, or a mapping from label to number.
        budget: The most that the `costs` given to `fit` may add up to.
        algorithm, time_limit: As in `maximize`.
        random_state: The seed.
        n_jobs: Threads; all cores by default.

    Attributes:
        indices_: The positions of the chosen rows, in the order of `Result.selected`.
        gains_: What each of them adds to those before it.
        result_: The `Result`, with the value, the bound and the guarantee.
    """

    def __init__(
        self,
        size: int | None = 10,
        *,
        objective: str | Callable[[Any], Objective] = "facility_location",
        metric: str = "cosine",
        decay: float = 1.0,
        neighbors: int | None = None,
        per_class: int | Mapping[Any, int] | None = None,
        budget: float | None = None,
        algorithm: str | Algorithm = "auto",
        time_limit: float | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.size = size
        self.objective = objective
        self.metric = metric
        self.decay = decay
        self.neighbors = neighbors
        self.per_class = per_class
        self.budget = budget
        self.algorithm = algorithm
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self, X: Any, y: Any = None, *, costs: Any = None, include: Any = (), exclude: Any = ()
    ) -> "SubsetSelector":
        """Choose rows of X. `include` and `exclude` are positions, as in `maximize`."""
        workers = None if self.n_jobs is None else self._threads(self.n_jobs)
        data = validate_data(self, X, accept_sparse="csr", skip_check_array=callable(self.objective))
        rows = _row_count(data)
        constraint = self._constraint(rows, y, costs)
        objective = self._objective(data, workers)
        if objective.n != rows:
            raise ValueError(f"objective made an objective of {objective.n} items, but X has {rows} rows")
        seed = self.random_state
        if not isinstance(seed, numbers.Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.result_ = maximize(
            objective,
            constraint,
            algorithm=self.algorithm,
            seed=as_count(seed, "random_state"),
            workers=workers,
            include=include,
            exclude=exclude,
            time_limit=self.time_limit,
        )
        self.indices_: Items = np.array(self.result_.selected)
        self.gains_ = np.diff(objective.prefix_values(self.indices_))
        self.n_samples_fit_ = rows
        return self

    def transform(self, X: Any) -> Any:
        """The chosen rows of X, or of anything else with a row for each of its rows, such as y."""
        check_is_fitted(self, "indices_")
        if (rows := _row_count(X)) != self.n_samples_fit_:
            raise ValueError(
                f"X has {rows} rows, but the selection is among {self.n_samples_fit_}; call fit on new data"
            )
        return _safe_indexing(X.tocsr() if sparse.issparse(X) else X, self.indices_)

    def fit_transform(self, X: Any, y: Any = None, **options: Any) -> Any:
        """`fit`, then the chosen rows of X."""
        return self.fit(X, y, **options).transform(X)

    def fit_resample(self, X: Any, y: Any, **options: Any) -> tuple[Any, Any]:
        """`fit`, then the chosen rows of X and of y."""
        return self.fit_transform(X, y, **options), self.transform(y)

    @staticmethod
    def _threads(n_jobs: int) -> int:
        """As in scikit-learn, −1 is all cores, −2 all but one, and so on."""
        if isinstance(n_jobs, numbers.Integral) and n_jobs < 0:
            return max(available_threads() + 1 + n_jobs, 1)
        return as_count(n_jobs, "n_jobs", least=1)

    def _constraint(self, rows: int, y: Any, costs: Any) -> Constraint:
        if (costs is None) != (self.budget is None):
            raise ValueError("budget and costs go together: SubsetSelector(budget=...).fit(X, costs=...)")
        for name, column in (("y", y), ("costs", costs)):
            if column is not None and _row_count(column) != rows:
                raise ValueError(f"{name} has {_row_count(column)} entries, but X has {rows} rows")
        constraint: Constraint = Cardinality(rows if self.size is None else self.size)
        if self.budget is not None:
            constraint &= Knapsack(costs, self.budget)
        if self.per_class is not None:
            if y is None:
                raise ValueError("per_class needs labels: call fit(X, y)")
            constraint &= Quotas(y, self.per_class)
        return constraint

    def _objective(self, data: Any, workers: int | None) -> Objective:
        name = self.objective
        if callable(name):
            if not isinstance(objective := name(data), Objective):
                raise TypeError(f"objective must return an objective, not {type(objective).__name__}")
            return objective
        if not isinstance(name, str) or name not in _ON_SIMILARITIES | _ON_FEATURES:
            names = ", ".join(map(repr, _ON_SIMILARITIES | _ON_FEATURES))
            raise ValueError(f"objective must be one of {names} or a function of X, not {name!r}")
        if name in _ON_FEATURES:
            return _ON_FEATURES[name](data)
        if self.metric == "precomputed":
            return _ON_SIMILARITIES[name](data)
        if name == "log_determinant" and self.metric == "cosine" and self.neighbors is None:
            # Cosines that are clipped at 0 need not be semidefinite. These are, and take no n × n matrix.
            return LogDeterminant.from_features(normalize(data))
        options: dict[str, Any] = {"metric": self.metric, "decay": self.decay, "neighbors": self.neighbors}
        return _ON_SIMILARITIES[name](similarity(data, workers=workers, **options))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.metric == "precomputed"
        return tags


def _row_count(data: Any) -> int:
    return int(data.shape[0]) if hasattr(data, "shape") else len(data)
