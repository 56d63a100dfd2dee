"""Row selection in scikit-learn's conventions."""

import copy
import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import check_is_fitted, validate_data

from submax.algorithms import Algorithm
from submax.constraints import Cardinality, Constraint, Knapsack, Quotas
from submax.constraints.limits import Limits
from submax.core.checks import Floats, Items, as_count, as_seed
from submax.core.machine import available_threads, threads_limited_to
from submax.files.table import library_of
from submax.objectives import Objective
from submax.objectives.named import objective_of_rows, warn_of_the_wrong_kind
from submax.result import Result
from submax.solver.entry import maximize
from submax.solver.names import choose
from submax.streams import Answer, Goal, Rows, Stream

_OUTPUTS = ("default", "pandas", "polars")


# scikit-learn's own wrapping of outputs assumes that every row is kept, and would take y for X.
class SubsetSelector(OneToOneFeatureMixin, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Choose rows of an array, a sparse matrix, or a pandas or Polars frame, in scikit-learn's conventions.

    It drops rows, so in a `Pipeline` it can only be the last step.

    Args:
        size: The most rows to choose, or None for no such limit. Rows that add nothing are left out.
        objective: "facility_location", "graph_cut" or "log_determinant" of the rows' similarities, "medoids" of
            their distances, "feature_based" or "coverage" of the rows themselves, or a function from X, as
            given, to an objective. "log_determinant" does not clip dense cosines. Hyphens may stand for underscores.
        metric: As in `similarity`, or for "medoids" as in `Medoids.from_features`. With "precomputed", X is the
            matrix, and distances given for similarities, or the reverse, get a warning.
        decay: As in `similarity`.
        neighbors: As in `similarity`.
        per_class: The most rows with each label in `y`: one number, or a mapping from label to number.
        at_least: The fewest rows in all. `at_least=size` is exactly so many.
        per_class_at_least: The fewest with each label.
        budget: The most that the `costs` given to `fit` may add up to.
        algorithm: As in `maximize`.
        time_limit: As in `maximize`.
        random_state: The seed.
        n_jobs: Threads; all cores by default.

    Attributes:
        indices_: The positions of the chosen rows, in the order of `Result.selected`.
        gains_: What each of them adds to those before it.
        result_: The `Result`, with the value, the bound and the guarantee.
        rows_: After `partial_fit`, the chosen rows.

    Examples:
        >>> X = np.array([[0], [1], [2], [10], [11], [12]])
        >>> selector = sm.SubsetSelector(2, objective="medoids", metric="euclidean")
        >>> sorted(selector.fit_transform(X).tolist())
        [[1], [11]]
    """

    _stream: Stream | None = None

    # For selectors that were pickled before these parameters were added.
    at_least = 0
    per_class_at_least: int | Mapping[Any, int] | None = None

    def __init__(
        self,
        size: int | None = 10,
        *,
        objective: str | Callable[[Any], Objective] = "facility_location",
        metric: str = "cosine",
        decay: float = 1.0,
        neighbors: int | None = None,
        per_class: int | Mapping[Any, int] | None = None,
        at_least: int = 0,
        per_class_at_least: int | Mapping[Any, int] | None = None,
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
        self.at_least = at_least
        self.per_class_at_least = per_class_at_least
        self.budget = budget
        self.algorithm = algorithm
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self, X: Any, y: Any = None, *, costs: Any = None, include: Any = (), exclude: Any = ()
    ) -> "SubsetSelector":
        """Choose rows.

        Args:
            X: One row an item.
            y: Their labels, for `per_class`.
            costs: Their costs, for `budget`.
            include: Positions of rows that must be chosen.
            exclude: Positions of rows that must not be.
        """
        with self._undone_by_errors():
            self._fit(X, y, costs, include, exclude)
        return self

    def _fit(self, X: Any, y: Any, costs: Any, include: Any, exclude: Any) -> None:
        workers = self._workers()
        data = validate_data(self, X, accept_sparse="csr", skip_check_array=callable(self.objective))
        rows = _row_count(data)
        constraint = self._constraint(rows, y, costs)
        with threads_limited_to(workers):
            objective = objective_of_rows(self.objective, data, self.metric, self.decay, self.neighbors)
        if self.metric == "precomputed":
            warn_of_the_wrong_kind(self.objective, data)
        if objective.n != rows:
            raise ValueError(f"objective made an objective of {objective.n} items, but X has {rows} rows")
        result = maximize(
            objective,
            constraint,
            algorithm=self.algorithm,
            seed=as_seed(self.random_state),
            workers=workers,
            include=include,
            exclude=exclude,
            time_limit=self.time_limit,
        )
        self._forget()
        self.result_, self.indices_, self.n_samples_fit_ = result, np.array(result.selected), rows
        with threads_limited_to(workers):
            self.gains_ = np.diff(objective.prefix_values(self.indices_))

    def partial_fit(self, X: Any, y: Any = None, *, costs: Any = None) -> "SubsetSelector":
        """Take the next batch of a stream, of which only a bounded number of rows are kept.

        `indices_` are then positions in the whole stream, and `rows_` the chosen rows. They are worked out when they
        are read. A batch that is refused changes nothing. `fit` ends the stream, and the next batch starts a new one.

        Args:
            X: One row an item.
            y: Their labels, for `per_class`.
            costs: Their costs, for `budget`.

        Examples:
            >>> selector = sm.SubsetSelector(2, objective="coverage")
            >>> for batch in ([[1, 0, 0]], [[1, 1, 0], [0, 0, 1]]):
            ...     selector = selector.partial_fit(batch)
            >>> sorted(selector.indices_.tolist())
            [1, 2]
        """
        with self._undone_by_errors(), threads_limited_to(self._workers()):
            stream = self._stream_with(X, y, costs)
        self._forget()
        self._stream, self.n_samples_fit_ = stream, stream.seen
        return self

    def _stream_with(self, X: Any, y: Any, costs: Any) -> Stream:
        stream, goal = self._stream, self._goal()
        if stream is not None and (names := goal.differences(stream.goal)):
            raise ValueError(
                f"{names[0]} has changed since the stream began; set it back, or start with a clone"
            )
        is_own = callable(self.objective)
        data = validate_data(self, X, accept_sparse="csr", skip_check_array=is_own, reset=stream is None)
        data = data.tocsr() if sparse.issparse(data) else _indexable(data)
        count, seen = _row_count(data), stream.seen if stream else 0
        self._check_columns(count, y, costs)
        batch = Rows.of(data, np.arange(seen, seen + count), None if self.per_class is None else y, costs)
        limits = goal.limits(batch)
        goal.check(batch)
        choose(self.algorithm, Limits(limits, count))
        return (stream or Stream.like(batch, goal, as_seed(self.random_state))).after(batch)

    def _goal(self) -> Goal:
        for name in ("neighbors", "at_least", "per_class_at_least"):
            if getattr(self, name):
                raise ValueError(
                    f"partial_fit does not take {name}, which needs all the rows; leave it out, or use fit"
                )
        if self.size is None and self.budget is None and self.per_class is None:
            raise ValueError(
                "partial_fit needs a size, a budget or per_class, or it would have to keep every row"
            )
        per_class = copy.copy(self.per_class)
        return Goal(self.objective, self.metric, self.decay, self.size, per_class, self.budget)

    @contextmanager
    def _undone_by_errors(self) -> Iterator[None]:
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _forget(self) -> None:
        for name in ("_stream", "_answer", "result_", "indices_", "gains_"):
            self.__dict__.pop(name, None)

    @cached_property
    def _answer(self) -> Answer:
        if self._stream is None:
            raise NotFittedError("call fit or partial_fit first; only partial_fit gives rows_")
        with threads_limited_to(self._workers()):
            return self._stream.answer(self.algorithm, self.time_limit)

    # `fit` sets the first three itself.
    @cached_property
    def result_(self) -> Result:
        return self._answer.result

    @cached_property
    def indices_(self) -> Items:
        return np.array(self.result_.selected)

    @cached_property
    def gains_(self) -> Floats:
        return self._answer.gains

    @property
    def rows_(self) -> Any:
        return self._answer.features

    def transform(self, X: Any) -> Any:
        """The chosen rows of X, or of anything else with a row for each of its rows, such as y."""
        rows = self._chosen_rows(X)
        own_output = getattr(self, "_sklearn_output_config", {}).get("transform")
        output = _checked_output(own_output or get_config()["transform_output"])
        if sparse.issparse(rows) and own_output not in (None, "default"):
            raise ValueError(
                f"{output.capitalize()} output does not support sparse data; use set_output(transform='default')"
            )
        if output == "default" or sparse.issparse(rows) or not _is_table(X):
            return rows
        return self._as_frame(rows, output)

    def fit_transform(self, X: Any, y: Any = None, **options: Any) -> Any:
        """`fit`, then the chosen rows of X."""
        return self.fit(X, y, **options).transform(X)

    def fit_resample(self, X: Any, y: Any, **options: Any) -> tuple[Any, Any]:
        """`fit`, then the chosen rows of X and of y."""
        return self.fit_transform(X, y, **options), self._chosen_rows(y)

    def set_output(self, *, transform: str | None = None) -> "SubsetSelector":
        """Return tables as "pandas" or "polars" frames, or by "default" in the form that they were given.

        A pandas index is the rows' own, or else their positions. Labels keep their form. Sparse input is refused, but
        stays sparse under scikit-learn's global `transform_output`.
        """
        if transform is not None:
            # `clone` copies an attribute of this name.
            self._sklearn_output_config = {"transform": _checked_output(transform)}
        return self

    def _chosen_rows(self, data: Any) -> Any:
        check_is_fitted(self, "indices_")
        data = _indexable(data)
        if (rows := _row_count(data)) != self.n_samples_fit_:
            raise ValueError(
                f"X has {rows} rows, but the selection is among {self.n_samples_fit_}. "
                "Reshape your data if it holds the same items, or call fit on new data"
            )
        return _safe_indexing(data.tocsr() if sparse.issparse(data) else data, self.indices_)

    def _as_frame(self, rows: Any, library: str) -> Any:
        """Columns keep their types. Rows without an index of their own are labelled by their positions."""
        import pandas as pd

        if library_of(rows) == "polars":
            return rows if library == "polars" else rows.to_pandas().set_axis(self.indices_)
        is_frame = isinstance(rows, pd.DataFrame)
        frame = rows if is_frame else pd.DataFrame(rows, index=self.indices_)
        if not (is_frame and all(isinstance(name, str) for name in frame.columns)):
            frame = frame.set_axis(self._column_names(frame.shape[1]), axis="columns")
        if library == "pandas":
            return frame
        import polars as pl

        return pl.from_pandas(frame)

    def _column_names(self, count: int) -> list[str]:
        fitted = list(getattr(self, "feature_names_in_", ()))
        return fitted if len(fitted) == count else [f"x{column}" for column in range(count)]

    def _workers(self) -> int | None:
        """As in scikit-learn, −1 is all cores, −2 all but one, and so on."""
        if isinstance(self.n_jobs, numbers.Integral) and self.n_jobs < 0:
            return max(available_threads() + 1 + self.n_jobs, 1)
        return None if self.n_jobs is None else as_count(self.n_jobs, "n_jobs", least=1)

    def _check_columns(self, rows: int, y: Any, costs: Any) -> None:
        if (costs is None) != (self.budget is None):
            raise ValueError("budget and costs go together: SubsetSelector(budget=...).fit(X, costs=...)")
        for name, column in (("y", y), ("costs", costs)):
            if column is not None and _row_count(column) != rows:
                raise ValueError(f"{name} has {_row_count(column)} entries, but X has {rows} rows")
        if y is None and (self.per_class is not None or self.per_class_at_least is not None):
            raise ValueError("per_class needs labels: call fit(X, y)")

    def _constraint(self, rows: int, y: Any, costs: Any) -> Constraint:
        self._check_columns(rows, y, costs)
        size = max(rows, self.at_least) if self.size is None else self.size
        constraint: Constraint = Cardinality(size, at_least=self.at_least)
        if self.budget is not None:
            constraint &= Knapsack(costs, self.budget)
        if self.per_class is not None or self.per_class_at_least is not None:
            constraint &= Quotas(y, self.per_class, at_least=self.per_class_at_least)
        return constraint

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.metric == "precomputed"
        return tags


def _checked_output(output: str) -> str:
    if output not in _OUTPUTS:
        raise ValueError(f"transform output must be one of {', '.join(map(repr, _OUTPUTS))}, not {output!r}")
    return output


def _is_table(data: Any) -> bool:
    """Whether it has rows and columns, unlike labels, texts or lists of different lengths."""
    if hasattr(data := _indexable(data), "shape"):
        return len(data.shape) == 2
    return all(isinstance(row, list | tuple | np.ndarray) for row in data) and len(set(map(len, data))) == 1


def _indexable(data: Any) -> Any:
    """Some array-likes offer nothing but their conversion to an array."""
    return np.asarray(data) if hasattr(data, "__array__") and not hasattr(data, "__getitem__") else data


def _row_count(data: Any) -> int:
    data = _indexable(data)
    return int(data.shape[0]) if hasattr(data, "shape") else len(data)
