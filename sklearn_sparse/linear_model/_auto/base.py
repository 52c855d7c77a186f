"""The fit on a raw table: encode it, tune a group model, and describe it by the user's columns."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._input.by_name import check_features
from ..._input.cells import column_names, naming_columns
from ..._input.lazy import example_row, lazily, refuse_lazy
from ..._input.parameters import check_flag, check_real, check_weights
from ..._model_selection.routing import Router
from ..._solvers.core.problem import Array
from ..._utils.estimator import fitting
from .._core.base import LinearModel
from .._core.reading import resolve_weight_type
from .._core.sample.base import per_target
from .._core.sample.offsets import with_offset
from .columns import Columns, as_table, read_columns, read_known_columns, take_columns
from .effects import Profile, as_frame, contributions, profiles, used_effects
from .encoding import Encoding
from .evidence import by_column, weigh_effects
from .folds import make_splitter
from .learning import learn_encoding
from .pairs import check_interactions
from .settings import check_signs, find_columns, find_offset, offset_in
from .stages import Stage, Tuner, best_stage
from .summary import MOST_COLUMNS, Summary, output_names, summarize

FROM_SEARCH = "alpha", "penalty", "best_score", "weight_type", "objective", "optimality", "n_iter"


class AutoSparse(Router, LinearModel):
    """A subclass supplies the search, a `CV` class for groups."""

    curves: bool
    cv: Any
    extrapolation: float
    interactions: Any
    keep: Any
    monotonic_cst: Any
    offset: Any
    random_state: Any
    rule: str
    scoring: Any
    weight_type: str
    _offset_column: int | None = None
    _profiles: Sequence[dict[str, Any]] = ()  # of the effects that can be shown without X

    def _make_search(self, may_use_mcp: bool, is_smooth: bool = False, **params: Any) -> Any:
        raise NotImplementedError

    def _count_outputs(self, y: Any) -> int:
        """Return how many linear predictors are fitted together."""
        return 1

    def _may_be_smooth(self) -> bool:
        """Return whether the parameters, which need not be valid, ask for curves or pairs."""
        return not (np.array_equal(self.curves, False) and np.array_equal(self.interactions, 0))

    def _consumers(self) -> dict[str, tuple[Any, str]]:
        return super()._consumers() | {"scorer": (self.scoring, "score")}

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | str | None = None,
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
        offset : array-like of shape (n_samples,) or str, default=None
            Added to the linear predictor, such as the logarithm of an exposure; or the name of the
            column of X that holds it.
        **params : dict
            With metadata routing, whatever else ``cv`` and ``scoring`` request.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, groups, params, offset=offset)

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, params: Any, **by_row: Any
    ) -> Self:
        with fitting(self, X):
            extrapolation = check_real(self.extrapolation, "extrapolation", ends="[]")
            has_curves = check_flag(self.curves, "curves")
            refuse_lazy(X, "X", type(self).__name__)
            table = as_table(X, is_training=True)
            validate_data(self, table, y, skip_check_array=True)
            check_consistent_length(np.empty((table.shape[0], 0)), y)
            given = 1 if sample_weight is None else sample_weight
            weight = check_weights(given, "sample_weight", table.shape[0])
            if not weight.any():
                raise ValueError("Every sample has weight zero: check sample_weight.")
            is_relative = resolve_weight_type(self.weight_type, weight) == "relative"
            counts = 1.0 * (weight > 0) if is_relative else weight
            columns, n_outputs = read_columns(table), self._count_outputs(y)
            n_columns, names = table.shape[1], columns.names
            self._names = list(names or (f"x{j}" for j in range(n_columns)))
            self._kept = kept = check_features(
                [] if self.keep is None else self.keep, "keep", n_columns, names
            )
            signs = check_signs(self.monotonic_cst, columns, n_outputs)
            pairs = check_interactions(self.interactions, n_columns, names, signs)
            if (has_curves or pairs) and sparse.issparse(table):
                raise TypeError("curves and interactions need a dense X, and got a sparse one.")
            by_row["offset"] = self._read_offset(columns, by_row["offset"])
            encoding = learn_encoding(
                columns, weight, counts, kept, extrapolation, self._offset_column
            )
            is_smooth = bool(has_curves or pairs)
            cv = make_splitter(
                self, len(weight), has_groups=groups is not None, is_smooth=is_smooth
            )
            shared = {
                name: getattr(self, name)
                for name in ("scoring", "rule", "weight_type", "n_jobs", "verbose")
            }
            # Workers may need a pickle of this, which an iterator of splits would prevent.
            make_search = copy(self).set_params(cv=cv)._make_search
            tuner = Tuner(
                partial(make_search, standardize=True, cv=cv, **shared),
                columns,
                self._names,
                weight,
                counts.sum(),
                n_outputs,
                kept,
                signs,
                (y, sample_weight, groups, params),
                by_row,
            )
            stage = best_stage(tuner.stages(encoding, has_curves, pairs), self.rule)
            self._target_names = column_names(y)
            self._store(stage, columns, weight)
        return self

    def _read_offset(self, columns: Columns, given: Any) -> Any:
        """Return the offset of the fit, and note its column if it has one."""
        if given is not None and self.offset is not None:
            raise ValueError(
                f"fit got an offset, and the model has offset={self.offset!r} already."
            )
        self._offset_column = j = find_offset(
            given if isinstance(given, str) else self.offset, columns
        )
        return given if j is None else offset_in(columns, j)

    def _store(self, stage: Stage, columns: Columns, weight: Array) -> None:
        self.search_, self._encoding = search, encoding = stage.search, stage.encoding
        for name in FROM_SEARCH:
            setattr(self, f"{name}_", getattr(search, f"{name}_"))
        self.ignored_ = {self._names[j]: reason for j, reason in encoding.ignored.items()}
        self.term_names_, self._n_rows = np.array(encoding.names(self._names), object), len(weight)
        if (sample := stage.sample).classes is not None:
            self.classes_ = sample.classes
        coef, intercept = encoding.centered(
            weight @ stage.matrix / weight.sum(),
            np.atleast_2d(search.coef_),
            np.atleast_1d(getattr(search, "intercept_", 0.0)),
        )
        self._set_coefficients(coef, intercept, is_flat=sample.y.ndim == 1)
        self._note_rows(sample)
        self._p_values, self._importances = weigh_effects(
            stage, coef, intercept, self._kept, self.interactions
        )
        self.p_values_ = per_target(list(by_column(encoding, self._p_values, np.fmin)), sample)
        self.feature_importances_ = by_column(encoding, self._importances, np.hypot)
        effects, smooth = self._effects(), encoding.effects[encoding.is_smooth]
        shown = [e for i, e in enumerate(effects) if i < MOST_COLUMNS or e in smooth]
        found = profiles(encoding, coef, shown, columns, weight, self._names)
        self._profiles = [profile._asdict() for profile in found]

    def _effects(self) -> list[int]:
        return used_effects(self._encoding, np.atleast_2d(self.coef_), self._importances)

    def _find_columns(self, X: Any, used: Array) -> tuple[Any, Array]:
        """Return X as a table, and the places in it of these columns of the fit."""
        refuse_lazy(X, "X", type(self).__name__)
        with naming_columns(names := column_names(X)):
            table = as_table(X, is_training=False)
        if hasattr(self, "feature_names_in_") and any(
            isinstance(each, str) for each in names or ()
        ):
            return table, find_columns(used, self._names, names or ())
        validate_data(self, table, reset=False, skip_check_array=True)
        return table, used

    def _read_rows(self, X: Any, used: Array | None = None) -> Columns:
        """Read these columns of new rows, or else those that a prediction needs."""
        check_is_fitted(self)
        encoding = self._encoding
        if used is None:
            used = encoding.used_columns(np.atleast_2d(self.coef_))
            used = used if self._offset_column is None else np.union1d(used, [self._offset_column])
        table, places = self._find_columns(X, used)
        names = self._names if hasattr(self, "feature_names_in_") else column_names(table)
        return read_known_columns(table, places, used, names, encoding.kinds, encoding.notations)

    def _add_offset(self, eta: Array, columns: Columns, offset: Any) -> Array:
        if offset is None and self._offset_column is not None:
            offset = offset_in(columns, self._offset_column)
        return with_offset(eta, offset, self._loss_name(), is_needed=self._has_offset)

    def _linear_predictor(self, X: Any, offset: Any) -> Array:
        columns = self._read_rows(X)
        eta = self._encoding.product(columns, np.atleast_2d(self.coef_))
        eta = (eta[:, 0] if self.coef_.ndim == 1 else eta) + getattr(self, "intercept_", 0)
        return self._add_offset(eta, columns, offset)

    def _example_row(self, X: Any) -> Any:
        """Return a row for Dask to learn the result's type from: gaps, which suit every column."""
        row, j = example_row(X), self._offset_column
        if j is None or not hasattr(row, "iloc"):
            return row * np.nan if hasattr(row, "iloc") else row
        return row * np.where(row.columns == self._names[j], 1, np.nan)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        used = self._encoding.used_columns(np.atleast_2d(self.coef_))
        return np.isin(np.arange(len(self._names)), np.append(used, self._kept))

    def explain(self, X: Any, *, offset: Any = None) -> Any:
        """Split each row's linear predictor among the model's effects.

        Parameters
        ----------
        X : data frame, array-like or sparse matrix of shape (n_samples, n_features)
            The rows.
        offset : array-like of shape (n_samples,), default=None
            As in ``predict``.

        Returns
        -------
        data frame of shape (n_samples, n_effects + 1)
            Each row adds up to the linear predictor. The column "intercept" is that of the average
            row. Then comes each effect against that row, the most important first, and "offset" if
            there is one. With several classes or targets the columns repeat for each, as in
            "age on Gentoo". It is a pandas frame unless X is another library's.
        """
        columns, coef, effects = self._read_rows(X), np.atleast_2d(self.coef_), self._effects()
        average, parts = contributions(self._encoding, coef, effects, columns)
        names, zeros = (
            self._encoding.effect_names(self._names),
            np.zeros((columns.numbers.shape[0], len(coef))),
        )
        found = [("intercept", zeros + average + getattr(self, "intercept_", 0))]
        found += [(names[effect], part) for effect, part in zip(effects, parts, strict=True)]
        if self._has_offset or offset is not None:
            found.append(("offset", self._add_offset(zeros, columns, offset)))
        suffixes = [f" on {name}" for name in output_names(self)] if len(coef) > 1 else [""]
        cells = [
            (f"{name}{end}", own[:, k]) for k, end in enumerate(suffixes) for name, own in found
        ]
        return as_frame(cells, X)

    def _profiles_of(self, X: Any) -> list[Profile]:
        """Return the profiles of the effects with the shares of these rows, or of the fit's."""
        check_is_fitted(self)
        if X is None:
            return [Profile(**fields) for fields in self._profiles]
        columns, coef = self._read_rows(X), np.atleast_2d(self.coef_)
        weight = np.ones(columns.numbers.shape[0])
        return list(profiles(self._encoding, coef, self._effects(), columns, weight, self._names))

    @lazily
    def transform(self, X: Any) -> Any:
        """Keep the selected columns of X, as they are.

        Parameters
        ----------
        X : data frame, array-like or sparse matrix of shape (n_samples, n_features)
            Rows with all the columns; a frame needs only the selected ones, in any order.

        Returns
        -------
        data frame, ndarray or sparse matrix of shape (n_samples, n_selected)
            The selected columns, in their order in the fit and in X's kind of container.
        """
        return take_columns(*self._find_columns(X, self.get_support(indices=True)))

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
            self._p_values, self._importances = (
                np.atleast_2d(self.p_values_),
                self.feature_importances_,
            )
        elif "_encoding" in state:
            self._encoding = Encoding.from_dict(state["_encoding"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = not self._may_be_smooth()
        return tags
