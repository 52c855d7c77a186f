"""The fit on a raw table: encode it, tune a group model, and describe it by the user's columns."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._input.by_name import check_features
from ..._input.cells import column_names, naming_columns
from ..._input.lazy import lazily, refuse_lazy
from ..._input.parameters import check_count, check_real, check_weights, draw_seed
from ..._model_selection.routing import Router
from ..._solvers.core.problem import Array
from ..._solvers.inference.columns import column_p_values, contribution_spreads
from ..._utils.estimator import fitting
from .._core.base import LinearModel
from .._core.reading import read_sample, resolve_weight_type
from .._core.sample.base import per_target
from .._core.sample.offsets import with_offset
from .._core.settings.model import make_loss
from .columns import as_table, read_columns, take_columns
from .encoding import Encoding
from .learning import learn_encoding
from .summary import Summary, summarize

N_FOLDS, N_ALPHAS = 5, 40  # a finer grid gains nothing that five folds can see
MCP_FROM = 200  # observations; with fewer, the folds pick the wrong penalty too often
# Group MCP is slow among overfitted models, so a search with it gains by stopping from this cost.
COSTLY_WITH_MCP = 1e7


class AutoSparse(Router, LinearModel):
    """A subclass supplies the search, a `CV` class for groups."""

    cv: Any
    extrapolation: float
    keep: Any
    random_state: Any
    scoring: Any
    weight_type: str

    def _make_search(self, may_use_mcp: bool, **params: Any) -> Any:
        raise NotImplementedError

    def _count_outputs(self, y: Any) -> int:
        """Return how many linear predictors are fitted together."""
        return 1

    def _consumers(self) -> dict[str, tuple[Any, str]]:
        return super()._consumers() | {"scorer": (self.scoring, "score")}

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Encode the columns, choose a model by cross-validation, and fit it on all rows.

        Parameters
        ----------
        X : data frame, array-like or sparse matrix of shape (n_samples, n_features)
            The table, with numbers, text, categories, booleans, dates and gaps as they come.
        y : array-like of shape (n_samples,)
            The targets or the classes. A regressor also takes shape (n_samples, n_targets).
        sample_weight : array-like of shape (n_samples,), default=None
            Used in fitting and in scoring; see ``weight_type``.
        groups : array-like of shape (n_samples,), default=None
            Rows with the same label, such as one customer's, stay in the same fold.
        offset : array-like of shape (n_samples,), default=None
            Added to the linear predictor, such as the logarithm of an exposure.
        **params : dict
            With metadata routing, whatever else ``cv`` and ``scoring`` request.

        Returns
        -------
        self
            The fitted estimator.
        """
        with fitting(self, X):
            extrapolation = check_real(self.extrapolation, "extrapolation", ends="[]")
            table, names = self._read_table(X, reset=True)
            validate_data(self, table, y, skip_check_array=True)
            check_consistent_length(np.empty((table.shape[0], 0)), y)
            given = 1 if sample_weight is None else sample_weight
            weight = check_weights(given, "sample_weight", table.shape[0])
            if not weight.any():
                raise ValueError("Every sample has weight zero: check sample_weight.")
            is_relative = resolve_weight_type(self.weight_type, weight) == "relative"
            counts = 1.0 * (weight > 0) if is_relative else weight
            kept = check_features(
                [] if self.keep is None else self.keep, "keep", table.shape[1], names
            )
            columns = read_columns(table)
            self._encoding = encoding = learn_encoding(columns, weight, counts, kept, extrapolation)
            n_outputs = self._count_outputs(y)
            terms, labels = encoding.matrix(columns, n_outputs), encoding.groups()
            group_weights = np.sqrt(np.bincount(labels))
            group_weights[labels[np.isin(encoding.owners, kept)]] = 0
            self.search_ = search = self._make_search(
                may_use_mcp=n_outputs == 1 and counts.sum() >= MCP_FROM,
                alphas=N_ALPHAS,
                groups=labels,
                group_weights=group_weights,
                standardize=True,
                cv=self._splitter(groups),
                **{
                    name: getattr(self, name)
                    for name in ("scoring", "rule", "weight_type", "n_jobs", "verbose")
                },
            )
            work = COSTLY_WITH_MCP if "mcp" in search.penalty else None
            self._name_columns(encoding, names, kept)
            search._fit(
                terms,
                y,
                sample_weight,
                groups,
                params,
                costly_work=work,
                offset=offset,
                names=list(self.term_names_),
            )
            self._store(terms, y, sample_weight, offset, weight)
        return self

    def _read_table(self, X: Any, *, reset: bool) -> tuple[Any, Sequence[Any] | None]:
        refuse_lazy(X, "X", type(self).__name__)
        table = as_table(X, is_training=reset)
        if not reset:
            check_is_fitted(self)
            validate_data(self, table, reset=False, skip_check_array=True)
        return table, column_names(table)

    def _splitter(self, groups: Any) -> Any:
        is_count = self.cv is None or isinstance(self.cv, Integral)
        seed = draw_seed(self.random_state, is_needed=is_count)
        if not is_count:
            return self.cv
        kinds = (
            (StratifiedKFold, StratifiedGroupKFold) if is_classifier(self) else (KFold, GroupKFold)
        )
        n_folds = N_FOLDS if self.cv is None else check_count(self.cv, "cv", least=2)
        return kinds[groups is not None](n_folds, shuffle=True, random_state=seed)

    def _name_columns(self, encoding: Encoding, names: Sequence[Any] | None, kept: Array) -> None:
        self._names = list(names or (f"x{j}" for j in range(len(encoding.kinds))))
        self._kept = kept
        self.ignored_ = {self._names[j]: reason for j, reason in encoding.ignored.items()}
        self.term_names_ = np.array(
            [name for term in encoding.terms for name in term.names(self._names)], object
        )

    def _store(self, terms: Any, y: Any, sample_weight: Any, offset: Any, weight: Array) -> None:
        search, encoding, owners = self.search_, self._encoding, self._encoding.owners
        for name in (
            "alpha",
            "penalty",
            "best_score",
            "weight_type",
            "objective",
            "optimality",
            "n_iter",
        ):
            setattr(self, f"{name}_", getattr(search, f"{name}_"))
        params = vars(search) | {"weight_type": search.weight_type_}
        sample = read_sample(
            None, terms, y, sample_weight, params, self._loss_name(), offset=offset
        )
        if sample.classes is not None:
            self.classes_ = sample.classes
        self._note_rows(sample)
        self._n_rows, self._target_names = len(weight), column_names(y)
        coef, intercept = np.atleast_2d(search.coef_), np.atleast_1d(search.intercept_)
        coef, intercept = encoding.centered(weight @ terms / weight.sum(), coef, intercept)
        self._set_coefficients(coef, intercept, is_flat=sample.y.ndim == 1)

        # A column that the search has found must stand out among all those that it has tried.
        n_tried = np.full(len(self._names), len(self._names) - len(self.ignored_) - len(self._kept))
        n_tried[self._kept] = 1
        p_values, spreads = [], []
        models = zip(
            np.split(coef, sample.n_targets), np.split(intercept, sample.n_targets), strict=True
        )
        for i, (target, (own, constant)) in enumerate(zip(sample.targets(), models, strict=True)):
            fitted = {
                name: np.ravel(value)[i]
                for name in ("huber_delta", "dispersion")
                if (value := getattr(search, f"{name}_", None)) is not None
            }
            data, loss = target.data(), make_loss(params | fitted, target)
            found = column_p_values(data, loss, own, constant, owners, len(n_tried))
            p_values.append(np.minimum(found * n_tried, 1))
            spreads.append(contribution_spreads(data, own, owners, len(n_tried)))
        self.p_values_ = per_target(p_values, sample)
        self.feature_importances_ = np.sqrt(np.mean(np.square(spreads), axis=0))

    def _linear_predictor(self, X: Any, offset: Any) -> Array:
        with naming_columns(column_names(X)):
            table, _ = self._read_table(X, reset=False)
        eta = self._encoding.product(table, np.atleast_2d(self.coef_))
        eta = (eta[:, 0] if self.coef_.ndim == 1 else eta) + self.intercept_
        return with_offset(eta, offset, self._loss_name(), is_needed=self._has_offset)

    def _get_support_mask(self) -> Array:
        is_used = super()._get_support_mask()
        selected = np.append(self._encoding.owners[is_used], self._kept)
        return np.isin(np.arange(len(self._names)), selected)

    @lazily
    def transform(self, X: Any) -> Any:
        """Keep the selected columns of X, as they are.

        Parameters
        ----------
        X : data frame, array-like or sparse matrix of shape (n_samples, n_features)
            Rows with all the columns.

        Returns
        -------
        data frame, ndarray or sparse matrix of shape (n_samples, n_selected)
            The selected columns, in their order in X and in its kind of container.
        """
        with naming_columns(column_names(X)):
            table, _ = self._read_table(X, reset=False)
        return take_columns(table, self.get_support(indices=True))

    def summary(self) -> Summary:
        """Describe the model by the columns of the table.

        Returns
        -------
        Summary
            The selected columns, with their effects by level and how sure each column is. It prints
            as text, shows as a table in a notebook, and has ``to_frame``.
        """
        check_is_fitted(self)
        return summarize(self)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_encoding" in state:
            state["_encoding"] = self._encoding.to_dict()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_limits" in state:
            self._encoding = Encoding.from_format_2(
                state["_encoding"], self.__dict__.pop("_limits")
            )
        elif "_encoding" in state:
            self._encoding = Encoding.from_dict(state["_encoding"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
