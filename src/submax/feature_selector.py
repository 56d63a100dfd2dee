"""Column selection in scikit-learn's conventions."""

import numbers
import os
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from numpy.typing import NDArray
from scipy import sparse
from sklearn import get_config, set_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted, validate_data

from submax.constraints import Cardinality
from submax.core.arrays import mask_of
from submax.core.checks import Items, as_count, as_seed
from submax.core.machine import available_threads
from submax.files.table import library_of
from submax.objectives import EvaluationError, Function
from submax.result import uninterrupted
from submax.solver.entry import maximize

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class FeatureSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Choose the columns on which an estimator has the best cross-validated score, as a scikit-learn selector.

    One query is one cross-validation, always on the same folds. A pandas or Polars frame stays a frame with its
    dtypes, both for the estimator and in `transform`. A score need not be submodular, so there is no bound.

    Args:
        estimator: It is cloned for every fit, and must accept any of the columns without the others. Fix its
            `random_state`, or the search will chase noise.
        n_features: Exactly how many columns to choose.
        scoring: As in `cross_val_score`. By default, the estimator's `score`.
        cv: As in `cross_val_score`.
        max_queries: The most cross-validations.
        time_limit: As in `maximize`.
        n_jobs: How many cross-validations run at once, in processes that take each `fit` a few seconds to
            start. None is 1, and −1 is all cores. It can change the selection, as `workers` does in `maximize`.
        random_state: The seed of the search, a `RandomState`, or None. It does not shuffle the folds.

    Attributes:
        result_: The `Result`. Its `value` is the mean score of the chosen columns. They were chosen for that
            score, so expect less on new data.

    Examples:
        >>> from sklearn.datasets import load_iris
        >>> from sklearn.naive_bayes import GaussianNB
        >>> X, y = load_iris(return_X_y=True, as_frame=True)
        >>> selector = sm.FeatureSelector(GaussianNB(), 2).fit(X, y)
        >>> selector.transform(X).columns.tolist(), round(selector.result_.value, 2)
        (['petal length (cm)', 'petal width (cm)'], 0.96)
    """

    def __init__(
        self,
        estimator: Any,
        n_features: int,
        *,
        scoring: Any = None,
        cv: Any = 5,
        max_queries: int | None = None,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.estimator = estimator
        self.n_features = n_features
        self.scoring = scoring
        self.cv = cv
        self.max_queries = max_queries
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Choose columns. Ctrl-C raises `KeyboardInterrupt`.

        Args:
            X: An array, a sparse matrix or a frame.
            y: The targets, or None for an unsupervised estimator.
            **params: `groups` goes to the splitter, and the rest to the estimator's `fit`. With scikit-learn's
                metadata routing, each goes to whatever requests it.

        Raises:
            EvaluationError: A cross-validation failed, or its score was not finite.
        """
        # After an error, an earlier choice would not match the new columns.
        self.__dict__.pop("result_", None)
        self._keeps_frames = _is_frame(X)
        X = self._checked(X, reset=True)
        if y is None and get_tags(self).target_tags.required:
            raise ValueError(f"{self.estimator!r} requires y to be passed, but the target y is None")
        size, workers, seed = self._size(), self._workers(), as_seed(self.random_state)
        score = self._cross_validation(X, y, params)
        with self._naming_columns(), _processes(workers) as executor:
            result = maximize(
                Function(score, self.n_features_in_, submodular=False),
                Cardinality(size, at_least=size),
                seed=seed,
                workers=workers,
                executor=executor,
                time_limit=self.time_limit,
                max_queries=self.max_queries,
            )
        self.result_ = uninterrupted(result)
        return self

    def transform(self, X: Any) -> Any:
        """The chosen columns of X, in their order in X. A frame stays one if `fit` was given a frame."""
        columns = self.get_support(indices=True)
        return _safe_indexing(self._checked(X, reset=False), columns, axis=1)

    def get_metadata_routing(self) -> MetadataRouter:
        """Where the `params` of `fit` go: to the estimator, the scorer and the splitter."""
        return self._router_of_folds().add(splitter=self.cv, method_mapping=_from_fit_to("split"))

    def _router_of_folds(self) -> MetadataRouter:
        return (
            MetadataRouter(owner=type(self).__name__)
            .add(estimator=self.estimator, method_mapping=_from_fit_to("fit"))
            .add(scorer=check_scoring(self.estimator, self.scoring), method_mapping=_from_fit_to("score"))
        )

    def _get_support_mask(self) -> NDArray[np.bool_]:
        check_is_fitted(self)
        return mask_of(self.result_.selected, self.n_features_in_)

    def _checked(self, X: Any, *, reset: bool) -> Any:
        """Where the estimator gets frames, what they hold is left for it to check."""
        takes = get_tags(self).input_tags
        return validate_data(
            self,
            X,
            reset=reset,
            skip_check_array=self._keeps_frames and _is_frame(X),
            accept_sparse=("csr", "csc"),
            dtype=None if takes.string or takes.categorical else "numeric",
            ensure_all_finite=not takes.allow_nan,
        )

    def _size(self) -> int:
        if isinstance(self.n_features, float | np.floating):  # To scikit-learn, 1.0 would mean all of them.
            raise TypeError(f"n_features must be an integer, not the float {self.n_features}")
        size = as_count(self.n_features, "n_features", least=1)
        if size > self.n_features_in_:
            raise ValueError(f"n_features is {size}, but X has only {self.n_features_in_} feature(s)")
        return size

    def _workers(self) -> int:
        if not isinstance(self.n_jobs, numbers.Integral | None) or self.n_jobs == 0:
            raise ValueError(f"n_jobs must be None or an integer other than 0, not {self.n_jobs!r}")
        return int(effective_n_jobs(self.n_jobs))

    def _cross_validation(self, X: Any, y: Any, params: dict[str, Any]) -> "_CrossValidation":
        if isinstance(self.scoring, list | tuple | set | dict):
            raise TypeError(f"scoring must be one name or one callable, not {self.scoring!r}")
        estimator, scorer = clone(self.estimator), check_scoring(self.estimator, self.scoring)
        if get_config()["enable_metadata_routing"]:
            for_splitter = process_routing(self, "fit", **params)["splitter"]["split"]
            params = {name: params[name] for name in self._router_of_folds().consumes("fit", params)}
        else:
            for_splitter = {"groups": params.pop("groups", None)}
        # A splitter that shuffles would give each query other folds, and a generator would give them only once.
        folds = list(check_cv(self.cv, y, classifier=is_classifier(estimator)).split(X, y, **for_splitter))
        if not folds:
            raise ValueError("cv gave no folds; a generator lasts for one fit, so pass a list or a splitter")
        X = X.tocsc() if sparse.issparse(X) else X  # Every query takes columns.
        return _CrossValidation(estimator, X, y, scorer, folds, params)

    @contextmanager
    def _naming_columns(self) -> Iterator[None]:
        """Reword an error about a function and a set, since the user gave an estimator and columns."""
        try:
            yield
        except EvaluationError as error:
            if error.items is not None and (cause := error.__cause__) is not None:
                names = getattr(self, "feature_names_in_", np.arange(self.n_features_in_))
                columns = names[np.sort(error.items)].tolist()
                error.args = (
                    f"cross-validation failed on the columns {columns}: {type(cause).__name__}: {cause}",
                )
            raise

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "result_")

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        # A pipeline's tags do not say whether it imputes or encodes, so it is left to refuse such data itself.
        is_pipeline = isinstance(self.estimator, Pipeline)
        tags.input_tags.allow_nan = inner.input_tags.allow_nan or is_pipeline
        tags.input_tags.string = inner.input_tags.string or is_pipeline
        tags.input_tags.categorical = inner.input_tags.categorical
        tags.input_tags.positive_only = inner.input_tags.positive_only
        tags.input_tags.sparse = inner.input_tags.sparse
        tags.target_tags.required = inner.target_tags.required
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@dataclass(frozen=True, eq=False, repr=False)
class _CrossValidation:
    """The function that is maximized: the mean score of a set of columns."""

    estimator: Any
    X: Any
    y: Any
    scorer: Any
    folds: list[Any]
    params: dict[str, Any]

    def __call__(self, columns: Items) -> float:
        scores = cross_val_score(
            self.estimator,
            _safe_indexing(self.X, columns, axis=1),
            self.y,
            scoring=self.scorer,
            cv=self.folds,
            n_jobs=1,
            params=self.params,
            error_score="raise",
        )
        if not np.isfinite(scores).all():
            raise ValueError(f"every fold needs a finite score, but the scores are {scores.tolist()}")
        return float(scores.mean())


@contextmanager
def _processes(workers: int) -> Iterator[Executor | None]:
    """Most estimators hold the GIL, so threads would gain little.

    This is not loky's reusable pool, because joblib shares that and fails if it did not start the pool itself.
    """
    if workers == 1:
        yield None
        return
    threads = str(max(available_threads() // workers, 1))
    pool = ProcessPoolExecutor(
        workers,
        initializer=_adopt_settings,
        initargs=(get_config(), list(warnings.filters)),
        env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)  # A run that was cut short does not wait for the fits under way.


def _adopt_settings(config: dict[str, Any], filters: list[Any]) -> None:
    """A worker follows the caller's scikit-learn settings and warning filters, as scikit-learn's own do."""
    set_config(**config)
    warnings.resetwarnings()
    warnings.filters = filters


def _from_fit_to(method: str) -> MethodMapping:
    return MethodMapping().add(caller="fit", callee=method)


def _is_frame(X: Any) -> bool:
    return bool(library_of(X)) and len(getattr(X, "shape", ())) == 2
