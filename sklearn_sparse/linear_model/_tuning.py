"""Cross-validated fitting, for the regressor and the classifier alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv

from .._cross_validation import RULES, Choice, Split, search_paths, weighted_splits
from .._solvers.automatic import with_huber_delta
from .._solvers.compression import compress_if_tall
from .._solvers.homotopy import Homotopy, trace_path
from .._solvers.penalties import make_shape
from .._solvers.problem import Array, Model
from .._solvers.solutions import Solutions
from .._validation import all_or_nothing, check_option
from ._fitting import Fit, PicassoModel, SingleFit, per_target
from ._path import assemble_path, check_path_memory
from ._scoring import negative_loss, scorer_values
from ._settings import Sample, check_grid, make_model, warn_if_unconverged

TUNED = ("penalty", "gamma", "l1_ratio")


@dataclass(frozen=True)
class PicassoCandidate:
    """One target and one setting of the parameters, as the cross-validation driver needs them."""

    sample: Sample
    model: Model
    alphas: Array
    scorer: Callable[..., float] | None
    make_stand_in: Callable[[], SingleFit]

    @property
    def setting(self) -> dict[str, Any]:
        gamma = getattr(make_shape(self.model.penalty, self.model.gamma), "gamma", self.model.gamma)
        return {"penalty": self.model.penalty, "gamma": gamma, "l1_ratio": self.model.l1_ratio}

    def fit(self, rows: Array | None, watch: Callable[[], None]) -> Solutions:
        data = (self.sample if rows is None else self.sample.take(rows)).data()
        data = compress_if_tall(data, self.model, whole_path=len(self.alphas) > 5)
        homotopy = Homotopy(data, self.model, watch).start_at_null()
        # A fold may separate sooner than the whole sample, and must still score every alpha.
        return trace_path(homotopy, self.alphas, stop_on_separation=rows is None)

    def score(self, path: Solutions, rows: Array) -> Array:
        test = self.sample.take(rows)
        if self.scorer is None:
            return negative_loss(self.model, path, test)
        return scorer_values(
            self.scorer, self.make_stand_in().set_params(**self.setting), path, test
        )

    def describe(self, path: Solutions) -> dict[str, Array]:
        return {
            "param_alpha": path.alphas,
            **{
                f"param_{name}": np.full(len(path.alphas), value)
                for name, value in self.setting.items()
            },
            "n_nonzero": path.n_nonzero,
            "optimality": path.optimality,
        }


class CrossValidatedFit(PicassoModel):
    _single_fit: ClassVar[type[SingleFit]]
    alphas: Any
    eps: float | None
    cv: Any
    scoring: Any
    rule: str

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Choose the parameters by cross-validation, and fit on all rows.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            A regressor also takes shape (n_samples, n_targets).
        sample_weight : array-like of shape (n_samples,), default=None
            Used in fitting and in scoring.
        groups : array-like of shape (n_samples,), default=None
            Group labels for ``cv``.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            check_option(self.rule, "rule", RULES)
            sample = self._read(X, y, sample_weight)
            models = self._models(sample)
            grid, eps = self._grid()
            length = grid if isinstance(grid, int) else len(grid)
            check_path_memory(sample.X.shape[1] * models[0].n_outputs, length, float)
            targets = [sample]
            if sample.y.ndim == 2:
                targets = [replace(sample, y=column) for column in sample.y.T]
            searches = [self._candidates(target, models, grid, eps) for target in targets]
            splits = self._splits(sample, groups)
            choices = self._search(searches, splits)
            if isinstance(grid, int) and eps is None:
                choices = self._deepen(searches, choices, splits)
            self._store_choices(choices, sample)
        warn_if_unconverged(max(choice.worst_optimality for choice in choices), models[0])
        return self

    def _models(self, sample: Sample) -> list[Model]:
        options = []
        for name in TUNED:
            value = getattr(self, name)
            options.append(list(value) if np.ndim(value) == 1 else [value])
            if not options[-1]:
                raise ValueError(f"{name} must not be an empty list.")
        models = {}
        for values in product(*options):
            model = make_model(vars(self) | dict(zip(TUNED, values, strict=True)), sample)
            if model.penalty == "l1":
                model = replace(model, gamma=None)
            models[model.penalty, model.gamma, model.l1_ratio] = model
        return list(models.values())

    def _grid(self) -> tuple[int | Array, float | None]:
        grid, eps = check_grid(self.alphas, self.eps)
        if isinstance(self.alpha, str) and self.alpha == "auto":
            return grid, eps
        if not isinstance(grid, int):
            raise ValueError("alpha and alphas both list values to try; give only one of them.")
        return check_grid(
            [self.alpha] if isinstance(self.alpha, Real) else self.alpha, eps, "alpha"
        )

    def _splits(self, sample: Sample, groups: Any) -> list[Split]:
        labels = sample.y if sample.classes is None else sample.classes[sample.y]
        splitter = check_cv(self.cv, sample.y, classifier=is_classifier(self))
        if labels.dtype.kind in "OS":  # which scikit-learn's splitters may refuse
            labels = sample.y
        X = sample.X
        if type(splitter).__module__.startswith("sklearn."):
            X = np.empty((X.shape[0], 0))  # they only count the rows, but convert sparse X first
        return weighted_splits(splitter.split(X, labels, groups), sample.weight)

    def _candidates(
        self, sample: Sample, models: list[Model], grid: int | Array, eps: float | None
    ) -> list[PicassoCandidate]:
        shared = self._single_fit().get_params().keys() & vars(self).keys()
        make_stand_in = partial(self._single_fit, **{name: getattr(self, name) for name in shared})
        scorer = None
        if self.scoring is not None:
            if not isinstance(self.scoring, str) and not callable(self.scoring):
                raise TypeError(f"scoring must be a name or a callable; got {self.scoring!r}.")
            scorer = check_scoring(make_stand_in(), self.scoring)
        data = sample.data()
        # One threshold for every fold and setting, so that their losses can be compared.
        delta = with_huber_delta(data, models[0]).huber_delta
        candidates = []
        for model in models:
            model = replace(model, huber_delta=delta)
            if isinstance(grid, int):
                alphas = Homotopy(data, model).start_at_null().grid(grid, eps)
            else:
                alphas = grid
            candidates.append(PicassoCandidate(sample, model, alphas, scorer, make_stand_in))
        return candidates

    def _search(self, searches: list[list[PicassoCandidate]], splits: list[Split]) -> list[Choice]:
        return search_paths(
            searches, splits, rule=self.rule, n_jobs=self.n_jobs, verbose=self.verbose
        )

    def _deepen(
        self, searches: list[list[PicassoCandidate]], choices: list[Choice], splits: list[Split]
    ) -> list[Choice]:
        """Search again, on a grid twice as deep, where the score was still climbing at the end."""
        unfinished = [i for i, choice in enumerate(choices) if _is_still_climbing(choice)]
        if not unfinished:
            return choices
        deeper = [
            [replace(each, alphas=each.alphas * (each.alphas / each.alphas[0])) for each in search]
            for search in (searches[i] for i in unfinished)
        ]
        again = dict(zip(unfinished, self._search(deeper, splits), strict=True))
        return [again.get(i, choice) for i, choice in enumerate(choices)]

    def _store_choices(self, choices: list[Choice], sample: Sample) -> None:
        self._store([Fit(c.candidate.model, c.path, c.position) for c in choices], sample)
        for name in TUNED:
            values = [choice.candidate.setting[name] for choice in choices]
            setattr(self, f"{name}_", per_target(values, sample))
        self.best_index_ = per_target([choice.index for choice in choices], sample)
        self.best_score_ = per_target(
            [float(choice.results["mean_test_score"][choice.index]) for choice in choices], sample
        )
        self.alphas_ = per_target([choice.path.alphas for choice in choices], sample)
        paths = [assemble_path([choice.path], sample.X.dtype) for choice in choices]
        results = [choice.results for choice in choices]
        self.path_ = paths[0] if sample.y.ndim == 1 else paths
        self.cv_results_ = results[0] if sample.y.ndim == 1 else results


def _is_still_climbing(choice: Choice) -> bool:
    """Whether the last fifth of the chosen path gained a standard error, and ends at its best."""
    length = len(choice.path.alphas)
    first = choice.index - choice.position
    scores = choice.results["mean_test_score"][first : first + length]
    if choice.path.stop_reason or length < 5 or scores.argmax() < length - 1:
        return False
    gain = scores[-1] - scores[-1 - length // 5]
    return bool(gain > choice.results["sem_test_score"][first + length - 1])
