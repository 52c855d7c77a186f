"""What a fitted Cox model can do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from ..._input.lazy import lazily
from ..._input.parameters import check_numbers, check_weights
from ..._solvers.core.losses import Cox
from ..._solvers.core.problem import Array
from ..._solvers.core.storage import storage_of
from ..._solvers.core.survival import EventTimes, concordance
from ..._warnings import warn
from .base import LinearModel
from .sample.base import Sample
from .sample.survival import SurvivalSample
from .sample.survival_input import read_strata, read_survival


@dataclass(frozen=True, eq=False)
class HazardCurve:
    """One row's cumulative hazard: a function of time that steps to `y` at the times `x`."""

    x: Array
    log_baseline: Array
    log_risk: Any  # an array gives a row of values for each

    @property
    def y(self) -> Array:
        return self(self.x)

    def __call__(self, times: ArrayLike) -> Array:
        steps = np.searchsorted(self.x, check_numbers(times, "times"), "right")
        with np.errstate(over="ignore"):
            return np.exp(np.add.outer(self.log_risk, np.append(-np.inf, self.log_baseline)[steps]))


class SurvivalCurve(HazardCurve):
    """One row's probability of surviving: a function of time that falls to `y` at the times `x`."""

    def __call__(self, times: ArrayLike) -> Array:
        return np.exp(-super().__call__(times))


class SurvivalModel(LinearModel):
    ties: str

    def _loss_name(self) -> str:
        return "cox"

    def _set_coefficients(self, coef: Array, intercept: Array, *, is_flat: bool) -> None:
        self.coef_ = coef[0]

    def _scores(self, X: Any) -> Array:
        return storage_of(X).product(self.coef_)  # the concordance counts ties

    def _note_rows(self, sample: Sample) -> None:
        """Estimate the baseline hazards; in logarithms, as X = 0 may be far from every row."""
        super()._note_rows(sample)
        assert isinstance(sample, SurvivalSample)
        data, used = sample.data(), np.flatnonzero(self.coef_)
        eta = storage_of(data.X).times(used, self.coef_[used].astype(float))
        eta += 0 if data.offset is None else data.offset
        times = EventTimes(data.y)
        jumps = Cox(self.ties).kernel(data.y, data.weight / data.weight.sum()).log_hazards(eta)
        n_strata = 1 if sample.strata is None else len(sample.strata)
        ends = np.searchsorted(times.strata, np.arange(1, n_strata))
        hazards = [np.logaddexp.accumulate(each) for each in np.split(jumps, ends)]
        self.strata_ = sample.strata
        self.event_times_ = times.times if self.strata_ is None else np.split(times.times, ends)
        self.log_baseline_hazard_ = hazards[0] if self.strata_ is None else hazards

    @lazily
    def predict(self, X: Any, *, offset: Any = None) -> Array:
        """Predict the log risk of each row of X.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows. A Dask array gives a Dask array, which is not yet computed.
        offset : array-like of shape (n_samples,), default=None
            Added to the log risk. A model that was fitted with one needs one.

        Returns
        -------
        ndarray of shape (n_samples,)
            ``Xw + offset``. The higher it is, the earlier the event.
        """
        return self._linear_predictor(X, offset)

    def predict_survival_function(
        self, X: Any, times: ArrayLike | None = None, *, offset: Any = None, strata: Any = None
    ) -> Array:
        """Predict the probability that each row has no event up to and at each time.

        It is ``exp(-H(t) exp(log risk))``, with H the cumulative baseline hazard, for features that
        never change. After the last event of the training rows it stays as it is.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows.
        times : array-like of shape (n_times,), default=None
            The times. None returns a function of time for each row, as scikit-survival does.
        offset : array-like of shape (n_samples,), default=None
            Added to the log risk. A model that was fitted with one needs one.
        strata : array-like of shape (n_samples,), default=None
            Each row's stratum. A model that was fitted with strata needs them.

        Returns
        -------
        ndarray of shape (n_samples, n_times) or (n_samples,)
            The probabilities; or the functions, whose attributes ``x`` and ``y`` hold their steps.
        """
        return self._curves(SurvivalCurve, X, times, offset, strata)

    def predict_cumulative_hazard_function(
        self, X: Any, times: ArrayLike | None = None, *, offset: Any = None, strata: Any = None
    ) -> Array:
        """Predict each row's hazard, summed up to and at each time.

        It is ``H(t) exp(log risk)``, which is minus the logarithm of the survival function.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows.
        times : array-like of shape (n_times,), default=None
            The times. None returns a function of time for each row, as scikit-survival does.
        offset : array-like of shape (n_samples,), default=None
            Added to the log risk. A model that was fitted with one needs one.
        strata : array-like of shape (n_samples,), default=None
            Each row's stratum. A model that was fitted with strata needs them.

        Returns
        -------
        ndarray of shape (n_samples, n_times) or (n_samples,)
            The hazards; or the functions, whose attributes ``x`` and ``y`` hold their steps.
        """
        return self._curves(HazardCurve, X, times, offset, strata)

    def _curves(
        self, kind: type[HazardCurve], X: Any, times: ArrayLike | None, offset: Any, strata: Any
    ) -> Array:
        risks = self._linear_predictor(X, offset).astype(float)
        places = self._places(
            self._held_out.get("strata") if strata is None else strata, len(risks)
        )
        baselines: list[Any] = [(self.event_times_, self.log_baseline_hazard_)]
        if self.strata_ is not None:
            baselines = list(zip(*baselines[0], strict=True))
        if times is None:
            rows = zip((baselines[place] for place in places), risks.tolist(), strict=True)
            return np.array([kind(x, logs, risk) for (x, logs), risk in rows])
        times = check_numbers(times, "times")
        if times.ndim > 1:
            raise ValueError(f"times must be a number or a vector; got shape {times.shape}.")
        curves = np.empty((len(risks), *times.shape))
        for place in np.unique(places):
            event_times, logs = baselines[place]
            curves[places == place] = kind(event_times, logs, risks[places == place])(times)
        return curves

    def _places(self, strata: Any, n_rows: int) -> Array:
        """Return the position of each row's stratum in `strata_`."""
        if (strata is None) != (self.strata_ is None):
            how = "with strata, so it needs" if strata is None else "without strata, so it takes no"
            raise ValueError(f"The model was fitted {how} strata= for its survival curves.")
        if self.strata_ is None:
            return np.zeros(n_rows, np.intp)
        labels, codes = read_strata(strata, n_rows)
        known = {label: place for place, label in enumerate(self.strata_.tolist())}
        if unknown := [label for label in labels.tolist() if label not in known]:
            raise ValueError(f"strata has {unknown[0]!r}, which the training rows did not have.")
        return np.array([known[label] for label in labels.tolist()])[codes]

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, strata: Any = None
    ) -> float:
        """Compute Harrell's concordance of the predicted risks.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows to predict.
        y : structured array or data frame of shape (n_samples,)
            Their events and times, as in ``fit``.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row; a pair has the product of its two.
        offset : array-like of shape (n_samples,), default=None
            Added to the log risk. A model that was fitted with one needs one.
        strata : array-like of shape (n_samples,), default=None
            If given, rows are compared within these only.

        Returns
        -------
        float
            Of the pairs of an event and a row that is at risk then and outlasts it, the share in
            which the event has the higher risk. Equal risks count half.
        """
        risks = np.asarray(self.predict(X, offset=offset))
        strata = self._held_out.get("strata") if strata is None else strata
        if strata is None and self.strata_ is not None:
            warn(
                "The model was fitted with strata and score got none, so it compares rows whose "
                "baseline hazards differ. Pass strata=; in a search, with metadata routing."
            )
        y = read_survival(y, strata)[0]
        if len(y) != len(risks):
            raise ValueError(f"X has {len(risks)} rows, and y has {len(y)}.")
        weight = check_weights(
            1 if sample_weight is None else sample_weight, "sample_weight", len(y)
        )
        value = concordance(y[weight > 0], risks[weight > 0], weight[weight > 0] / weight.max())
        if np.isnan(value):
            raise ValueError("The concordance is undefined: no row of y outlasts an event.")
        return value

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
