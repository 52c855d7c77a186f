"""What the PICASSO regressor and classifier share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Tags

from ..._solvers.core.losses import LOSSES
from ..._solvers.core.method import Method
from ..._solvers.core.problem import Array, Data
from ..._solvers.penalized.picasso import Picasso
from ..._utils.lazy import lazily
from ..._utils.validation import check_flag, check_option
from .fitting import Fit, PathModel, PathRegressor, SingleFit, per_target
from .settings import REGRESSION_LOSSES, Sample, make_model, read_regression


class PicassoOptions(PathModel):
    def _method(self, params: Mapping[str, Any], sample: Sample) -> Method:
        return Picasso(make_model(params, sample))


class WarmStarted(SingleFit):
    warm_start: bool

    def _for_targets(self, method: Method, targets: list[Data]) -> list[Method]:
        if not check_flag(self.warm_start, "warm_start") or not hasattr(self, "coef_"):
            return [method] * len(targets)
        if not isinstance(method, Picasso):  # trimmed groups start afresh
            return [method] * len(targets)
        n_targets, n_features = len(targets), targets[0].X.shape[1]
        coef = np.atleast_2d(self.coef_).astype(float)
        if coef.shape != (needed := (n_targets * method.model.n_outputs, n_features)):
            raise ValueError(
                f"warm_start needs data like the last fit's: coef_ has shape {coef.shape}, "
                f"and this fit needs {needed}."
            )
        intercept = np.reshape(self.intercept_, (n_targets, -1)).astype(float)
        starts = zip(coef.reshape(n_targets, -1, n_features), intercept, strict=True)
        return [replace(method, start=start) for start in starts]


class AnyLossRegressor(PathRegressor):
    loss: str

    def _read(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        loss = check_option(self.loss, "loss", REGRESSION_LOSSES)
        return read_regression(self, X, y, sample_weight, self.weight_type, loss)

    def _store(self, fits: Sequence[Fit], sample: Sample) -> None:
        super()._store(fits, sample)
        self.huber_delta_ = None
        losses = [vars(fit.method.model.loss) for fit in fits]
        for name in losses[0]:
            setattr(self, f"{name}_", per_target([loss[name] for loss in losses], sample))

    @lazily
    def predict(self, X: Any) -> Array:
        """Predict the targets of the rows of X: ``Xw + b``, or its exponential for Poisson."""
        eta = self._linear_predictor(X)
        return LOSSES[self.loss]().inverse_link(eta)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = (
            self.loss in REGRESSION_LOSSES and LOSSES[self.loss].least_target >= 0
        )
        return tags
