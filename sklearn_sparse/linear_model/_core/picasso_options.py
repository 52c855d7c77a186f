"""What the PICASSO regressor and classifier share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._solvers.core.method import Method
from ..._solvers.core.problem import Data
from ..._solvers.penalized.picasso import Picasso
from ..._utils.validation import check_flag
from .fitting import PathModel, SingleFit
from .settings import Sample, make_model


class PicassoOptions(PathModel):
    def _method(self, params: Mapping[str, Any], sample: Sample) -> Method:
        return Picasso(make_model(params, sample))


class WarmStarted(SingleFit):
    warm_start: bool

    def _for_targets(self, method: Method, targets: list[Data]) -> list[Method]:
        if not check_flag(self.warm_start, "warm_start") or not hasattr(self, "coef_"):
            return [method] * len(targets)
        assert isinstance(method, Picasso)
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
