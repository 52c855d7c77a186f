"""What every fitted matrix completer can do."""

from __future__ import annotations

from copy import copy
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._input.lazy import is_lazy, map_rows, warn_if_reordered
from .._input.parameters import (
    check_count,
)
from .._parallel.tasks import threads_for
from .._solvers.core.memory import check_memory
from .._solvers.core.problem import Array
from .._solvers.low_rank.completion.biases import Biases
from .._solvers.low_rank.completion.entries import Entries
from .._solvers.low_rank.completion.ranking import best_columns, ranking_score
from .._solvers.low_rank.factors import Factors, peak_signs
from .._utils.estimator import Estimator
from ._id_table import IdTable, overlaid
from ._input import (
    Units,
    check_positions,
    normalize,
    read_entries,
    read_observed,
)
from ._long_table import (
    check_long_table,
    look_up,
    positions_of,
    read_long_table,
    read_values,
    shaped_positions,
)

HIDDEN_ONE_IN = 5  # `score` hides few enough entries for the rest to place each row
CELLS_AT_ONCE = 2**14  # whose factors are gathered, so that they stay in the cache
SCORED_PLACES = 10  # of a ranking


class BaseCompletion(OneToOneFeatureMixin, TransformerMixin, Estimator):
    """A subclass fits the factors and the biases, and says how `_place` extends them."""

    long_format: Any
    standardize: bool | str
    duplicates: str
    random_state: Any
    n_jobs: int | None
    standardize_: bool
    # Older pickles lack these.
    row_ids_: Any = None
    column_ids_: Any = None
    observed_: Any = None
    gap_weight_: float = 0.0

    def transform(self, X: Any) -> Array:
        """Fill the gaps of X, and leave its observed values as they were.

        Each row, new or not, is regressed on the learned components.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            In dense X, NaN marks a gap. In sparse X, every entry that is not stored is one.
            With ``long_format``, a table of entries with the columns of the fit.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The completed rows, dense even if X is sparse. With ``long_format``, a copy of the
            table in which the missing values are estimated; a new id is placed by the values that
            it has there.
        """
        check_is_fitted(self)
        if self.row_ids_ is not None:
            check_long_table(X, self.long_format)
            # Or else set_output would give the columns the names of the fit, by position.
            validate_data(self, X._meta if is_lazy(X) else X, reset=False, skip_check_array=True)
            if not is_lazy(X):
                return self._with_new_ids(X)._filled(X)
            from dask import delayed

            model, meta = copy(self), self._filled(X._meta)
            new = X.map_partitions(model._entries_with_new_ids, meta=X._meta)
            return X.map_partitions(_fill, delayed(model._with_new_ids)(new), meta=meta)
        observed = read_observed(self, X, self.duplicates, reset=False)
        filled = self._estimate_rows(observed)
        rows = np.repeat(np.arange(len(filled)), np.diff(observed.indptr))
        filled[rows, observed.indices] = observed.data
        return filled

    def predict(self, X: Any) -> Array:
        """Estimate every cell in the rows of X, the observed ones too.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            In dense X, NaN marks a gap. In sparse X, every entry that is not stored is one.
            With ``long_format``, a table of entries.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The model's values, dense even if X is sparse. With ``long_format``, a vector with one
            for each pair of ids in the table, which needs no values; lazy for a Dask frame.
        """
        check_is_fitted(self)
        if self.row_ids_ is not None:
            check_long_table(X, self.long_format, 2)
            if is_lazy(X):
                warn_if_reordered(X)
                return map_rows(copy(self)._pairs, X, {}, np.zeros(1, self.components_.dtype))
            return self._pairs(X)
        return self._estimate_rows(read_observed(self, X, self.duplicates, reset=False))

    def predict_entries(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        """Estimate single cells of the fitted matrix, which is never formed.

        Parameters
        ----------
        rows : int or array-like of int
            The cells' rows in the X that was fitted; with ``long_format``, their ids.
        cols : int or array-like of int
            Their columns, broadcast against ``rows``.

        Returns
        -------
        ndarray
            The model's values, in the broadcast shape.
        """
        return self._known_or_new(*self._read_cells(rows, cols))

    def recommend(self, X: Any, n_items: int = 10) -> Array:
        """Rank the columns that each row has not observed, without forming the matrix.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The entries of known or new rows. With ``long_format``, a table of entries, which add
            to those of the fit; or just its column of row ids, as a frame.
        n_items : int, default=10
            How many columns to return for each row.

        Returns
        -------
        ndarray of shape (n_samples, n_items)
            The positions of the columns, best first, padded with -1 if a row has too few left.
            With ``long_format``, their ids, padded with None; there is then a row for each distinct
            row id in X, in sorted order.
        """
        check_is_fitted(self)
        n_items = check_count(n_items, "n_items")
        if self.row_ids_ is None:
            observed = read_observed(self, X, self.duplicates, reset=False)
        else:
            observed = self._histories(X)
        check_memory(16.0 * observed.shape[0] * n_items, "The result", "Lower n_items.")
        scores, bias = self._regress(observed)
        if self.gap_weight_:  # an empty row becomes the average one, which prefers popular columns
            scores[np.diff(observed.indptr) == 0] += self.row_factors_.mean(axis=0)
        best = best_columns(self._whole(scores, bias), observed, n_items)
        return (
            best if self.row_ids_ is None else np.append(self.column_ids_, np.array([None]))[best]
        )

    def score(self, X: Any, y: None = None) -> float:
        """Hide a fifth of X's entries, and score their prediction from the others.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            In dense X, NaN marks a gap. In sparse X, every entry that is not stored is one.
            With ``long_format``, a table of entries.
        y : None
            Ignored.

        Returns
        -------
        float
            Minus the mean squared error on the hidden entries. With ``long_format`` none are
            hidden: the table's values are compared with ``predict``. With a ``gap_weight`` it is
            instead the NDCG of those entries among each row's ten best columns, over at most 3,000
            evenly spaced rows.
        """
        check_is_fitted(self)
        if self.row_ids_ is not None and self.gap_weight_:
            table = IdTable.read(X, self.long_format, self.duplicates)
            held_out = table.aligned(self.row_ids_, self.column_ids_)
            fitted = self._whole(self.row_factors_, self.row_bias_)
            return ranking_score(fitted, self.observed_, held_out, SCORED_PLACES)
        if self.row_ids_ is not None:
            return self._score_pairs(X[check_long_table(X, self.long_format)])
        entries = Entries(read_observed(self, X, self.duplicates, reset=False))
        if not len(entries):
            raise ValueError("X has no observed entries.")
        is_hidden = np.random.default_rng(0).permutation(len(entries)) % HIDDEN_ONE_IN == 0
        seen, hidden = (
            entries.subset(np.flatnonzero(each)).matrix for each in (~is_hidden, is_hidden)
        )
        scores, bias = self._regress(seen)
        if self.gap_weight_:
            return ranking_score(self._whole(scores, bias), seen, hidden, SCORED_PLACES)
        hidden = hidden.tocoo()
        errors = self._cells(scores, bias, hidden.row, hidden.col) - hidden.data
        return -float(np.mean(np.square(errors, dtype=float)))

    def _read_cells(self, rows: ArrayLike, cols: ArrayLike) -> tuple[Array, Array]:
        """Return the positions of cells, in one shape, with -1 for a new id."""
        check_is_fitted(self)
        i, j = (
            check_positions(given, name, size)
            if ids is None
            else shaped_positions(given, ids, name)
            for given, name, size, ids in (
                (rows, "rows", len(self.row_factors_), self.row_ids_),
                (cols, "cols", len(self.mean_), self.column_ids_),
            )
        )
        try:
            i, j = np.broadcast_arrays(i, j)
        except ValueError:
            raise ValueError(f"rows and cols have shapes {i.shape} and {j.shape}.") from None
        check_memory(8.0 * i.size, "The result", "Ask for fewer cells at a time.")
        return i, j

    def _pairs(self, table: Any) -> Array:
        sides = zip(self.long_format, (self.row_ids_, self.column_ids_), strict=False)
        return self._known_or_new(*(positions_of(table[name], ids, name) for name, ids in sides))

    def _histories(self, X: Any) -> Any:
        """Return the entries of the table's distinct row ids, in the fit's columns."""
        table = IdTable.read(X, self.long_format, self.duplicates, may_lack_entries=True)
        positions_of(table.column_ids, self.column_ids_, self.long_format[1])  # which may warn
        observed = table.aligned(table.row_ids, self.column_ids_)
        if self.observed_ is None:
            return observed
        if not observed.nnz:
            positions_of(table.row_ids, self.row_ids_, self.long_format[0])
        known = IdTable(self.observed_, self.row_ids_, self.column_ids_)
        return overlaid(known.aligned(table.row_ids, self.column_ids_), observed)

    def _entries_with_new_ids(self, table: Any) -> Any:
        sides = zip(self.long_format, (self.row_ids_, self.column_ids_), strict=False)
        return table[np.minimum(*(look_up(table[name], ids, name) for name, ids in sides)) < 0]

    def _with_new_ids(self, X: Any) -> Self:
        """Return a copy that also knows each new id which has entries with known ones in X."""
        model = copy(self)
        if not len(X):
            return model
        table = IdTable.read(X, self.long_format, self.duplicates)
        rows, row_ids = table.of_new_rows(self.row_ids_, self.column_ids_)
        if len(row_ids):
            scores, bias = self._regress(rows)
            model.row_factors_ = np.vstack([self.row_factors_, scores])
            model.row_bias_ = np.append(self.row_bias_, bias)
            model.row_ids_ = np.append(self.row_ids_, row_ids)
        columns, column_ids = table.T.of_new_rows(self.column_ids_, self.row_ids_)
        if len(column_ids):
            cells = columns.T.tocsr().astype(float)
            mean, scale = np.zeros(len(column_ids)), np.ones(len(column_ids))
            if self.standardize_:
                units = normalize(cells, standardize=True, fit_bias=bool(self.mean_.any()))
                mean, scale = units.mean, units.scale
            factors, bias = self._place(Entries(cells).T, 1)
            model.components_ = np.hstack([self.components_, factors.T], dtype=self.mean_.dtype)
            model.column_bias_ = np.append(self.column_bias_, bias)
            model.mean_, model.scale_ = np.append(self.mean_, mean), np.append(self.scale_, scale)
            model.column_ids_ = np.append(self.column_ids_, column_ids)
        return model

    def _filled(self, table: Any) -> Any:
        values = read_values(table, name := self.long_format[2])
        values = np.where(np.isnan(values), self._pairs(table), values)
        if not hasattr(table, "iloc"):
            frame = nw.from_native(table, eager_only=True)
            filled = nw.new_series(name, values, backend=frame.implementation)
            return frame.with_columns(filled).to_native()
        table = table.copy()
        table[name] = values
        return table

    def _squared_errors(self, table: Any) -> Array:
        """Return the number of the squared errors, and their sum."""
        errors = self._pairs(table) - read_values(table, self.long_format[2]).astype(float)
        return np.array([[np.count_nonzero(errors == errors), np.nansum(errors**2)]])

    def _score_pairs(self, X: Any) -> float:
        if is_lazy(X):
            sums = map_rows(copy(self)._squared_errors, X, {}, np.zeros((1, 2))).compute()
        else:
            sums = self._squared_errors(X)
        n_entries, total = sums.sum(axis=0)
        if not n_entries:
            raise ValueError("X has no observed entries.")
        return -float(total / n_entries)

    def _known_or_new(self, rows: Array, cols: Array) -> Array:
        """Return these cells; a position of -1 is a new row or column, without factors or bias."""
        out = self._cells(self.row_factors_, self.row_bias_, rows, cols)
        if (is_new := (rows < 0) | (cols < 0)).any():
            i, j = rows[is_new], cols[is_new]
            level = self.intercept_ + self.row_bias_[i] * (i >= 0) + self.column_bias_[j] * (j >= 0)
            mean, scale = self._column_units(j)
            out[is_new] = mean + scale * level
        return out

    def _column_units(self, cols: Array) -> tuple[Array, Array]:
        """Return the means and the scales. A new column, at -1, gets the average ones."""
        mean, scale = (np.append(each, each.mean())[cols] for each in (self.mean_, self.scale_))
        return mean, scale

    def _read_training(self, X: Any) -> Any:
        """Return a new CSR matrix of the entries."""
        if self.long_format is None:
            self.row_ids_ = self.column_ids_ = self.observed_ = None
            observed = read_observed(self, X, self.duplicates, reset=True)
        else:
            cells, self.row_ids_, self.column_ids_ = read_long_table(X, self.long_format)
            validate_data(self, X._meta if is_lazy(X) else X, skip_check_array=True)
            observed = read_entries(cells, self.duplicates, self.row_ids_, self.column_ids_)
            self.observed_ = Entries(observed).scatter(observed.data.copy())
        if not observed.nnz:
            raise ValueError("X has no observed entries.")
        return observed

    def _store(self, factors: Factors, biases: Biases, units: Units, dtype: Any) -> None:
        """Keep a fit that is in the solvers' units."""
        scale = np.sqrt(units.unit) * peak_signs(factors.right)
        self.row_factors_ = (factors.left * scale).astype(dtype)
        self.components_ = (factors.right * scale).T.astype(dtype, order="C")
        self.intercept_ = units.level + units.unit * biases.intercept
        self.row_bias_ = (units.unit * biases.rows).astype(dtype)
        self.column_bias_ = (units.unit * biases.columns).astype(dtype)
        self.mean_, self.scale_ = units.mean.astype(dtype), units.scale.astype(dtype)

    @property
    def _column_names(self) -> Any:
        names = getattr(self, "feature_names_in_", None)
        return names if self.column_ids_ is None else self.column_ids_

    def _cells(self, scores: Array, bias: Array, rows: Array, cols: Array) -> Array:
        out = np.empty(rows.size, self.components_.dtype)
        right = np.ascontiguousarray(self.components_.T)
        for first in range(0, rows.size, CELLS_AT_ONCE):
            part = slice(first, first + CELLS_AT_ONCE)
            i, j = rows.flat[part], cols.flat[part]
            cells = np.einsum("ek,ek->e", scores[i], right[j]) + bias[i] + self.column_bias_[j]
            out[part] = self.mean_[j] + self.scale_[j] * (cells + self.intercept_)
        return out.reshape(rows.shape)

    def _regress(self, observed: Any) -> tuple[Array, Array]:
        """Return the factors and the bias of each row."""
        columns = observed.indices
        values = observed.data.astype(float) - self.mean_[columns]
        values /= np.where(self.scale_ > 0, self.scale_, np.inf)[columns]
        with threads_for(self.n_jobs):
            return self._place(Entries(observed).with_values(values), 0)

    def _place(self, entries: Entries, axis: int) -> tuple[Array, Array]:
        """Return the factors and biases of new rows, or along axis 1 of new columns.

        `entries` has a row for each of them, with values on the scale of `mean_` and `scale_`.
        """
        raise NotImplementedError

    def _opposite(self, axis: int) -> tuple[Array, Array]:
        """Return the factors and the offsets that new rows, or new columns, are regressed on."""
        sides = (self.components_.T, self.column_bias_), (self.row_factors_, self.row_bias_)
        factor, bias = sides[axis]
        return factor.astype(float), bias.astype(float) + self.intercept_

    def _whole(self, scores: Array, bias: Array) -> Factors:
        """Return the cells of rows with these factors and biases, in the units of X."""
        offsets = self.mean_ + self.scale_ * (self.column_bias_ + self.intercept_)
        left = np.column_stack([scores, bias, np.ones(len(bias))])
        return Factors(left, np.vstack([self.components_ * self.scale_, self.scale_, offsets]).T)

    def _estimate_rows(self, observed: Any) -> Array:
        check_memory(
            float(observed.dtype.itemsize) * observed.shape[0] * observed.shape[1],
            "A dense result of shape {} x {}".format(*observed.shape),
            "Pass fewer rows at a time, or use predict_entries.",
        )
        whole = self._whole(*self._regress(observed))
        return whole.left.astype(observed.dtype) @ whole.right.T.astype(observed.dtype)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _fill(table: Any, model: BaseCompletion) -> Any:
    return model._filled(table)
