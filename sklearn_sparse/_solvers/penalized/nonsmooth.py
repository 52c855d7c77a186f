"""Paths of the problems that need multipliers: the pinball loss, and linear constraints."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from ..._kernels.objective.composite import ConstrainedLoss
from ..._kernels.objective.envelope import Envelope
from ..._kernels.objective.losses import Loss
from ..._kernels.objective.penalty import Penalty
from ..core.constraints import is_feasible
from ..core.designs import make_design, make_penalty
from ..core.memory import check_memory
from ..core.problem import Array, Data, Matrix, Model
from ..core.storage import storage_of
from ..linalg.dense import stack
from .homotopy import RULES, Homotopy
from .multipliers import BlockMultiplierEngine, MultiplierEngine, ScalarMultiplierEngine

STIFFNESS = 100  # of a constraint's first envelope, against the loss's curvature
# The search for the first alpha starts at FAR times the gradient's size if no null model is
# feasible, gives up at DEEPEST times it, and ends a share MARGIN above the entry level.
FAR, DEEPEST, MARGIN = 100, 1e-6, 1e-5
SEARCH_TOL = 1e-7  # well below that margin
PROBE = 1e-7  # of the scale of eta: a step that measures the loss's slope


def make_homotopy(data: Data, model: Model, on_solve: Callable[[], None] | None = None) -> Homotopy:
    if model.constraints is not None:
        return ConstrainedHomotopy(data, model, on_solve)
    return (Homotopy if model.loss.is_smooth else MultiplierHomotopy)(data, model, on_solve)


class MultiplierHomotopy(Homotopy):
    def __init__(self, data: Data, model: Model, on_solve: Callable[[], None] | None = None):
        super().__init__(data, model, on_solve)
        self.scale = self.score_size / (self.loss.curvature_size or 1.0) or 1.0  # of eta
        self.gradient_size = self.score_size * float(self.design.norms[:-1].max()) or 1.0
        self.has_null_model = True

    def new_engine_loss(self) -> Loss:
        return self.new_loss()

    def new_active_set_engine(self, penalty: Penalty | None = None) -> MultiplierEngine:
        penalty, rule = penalty or self.penalty, RULES[self.model.selection]
        kind = ScalarMultiplierEngine if penalty.is_separable else BlockMultiplierEngine
        loss = self.new_engine_loss()
        return kind(
            self.engine_design, loss, penalty, self.screen, rule, self.score_size, self.scale
        )

    def start_at_null(self) -> Self:
        """Start at the feasible point of least convex penalty, and find the alpha that leaves it.

        The multipliers there need not be unique, so the gradient only bounds that alpha from above.
        """
        lasso = replace(self.model, penalty="l1", l1_ratio=1.0)
        penalty = make_penalty(lasso, self.design, self.lower, self.upper)[0]
        null = self.new_active_set_engine(penalty)
        self.place(null, 0.0, self.constant)
        level = np.inf if self.has_null_model else FAR * self.gradient_size
        null.solve(level, SEARCH_TOL, max(self.model.max_iter, 1000))
        if self.has_null_model:
            level = null.entry_level()
        if null.is_diverging() or not (level := self._entry_level(null, penalty, level)):
            level = self.gradient_size  # every alpha gives the same model
        self.alpha_max = level / max(self.model.l1_ratio, 1e-3)
        self.engine = self.new_engine()
        self.engine.follow(null)
        return self

    def _entry_level(self, null: MultiplierEngine, penalty: Penalty, ceiling: float) -> float:
        """Return the entry level, or zero; `null` ends with the multipliers that hold it there.

        The entry level is the most that the loss falls for each unit of penalty. The solution at a
        lower alpha gives a direction, and so a higher alpha to try (Dinkelbach, 1967).
        """
        probe, eta = self.new_active_set_engine(penalty), null.linear_predictor()
        probe.follow(null)
        loss, least = null.loss_value(), null.term_sizes() @ self.weights[:-1]
        alpha, has_left = ceiling * (1 - 100 * MARGIN), False
        while alpha > DEEPEST * self.gradient_size:
            probe.solve(alpha, SEARCH_TOL, max(self.model.max_iter, 1000))
            step = probe.linear_predictor() - eta
            growth, length = probe.term_sizes() @ self.weights[:-1] - least, abs(step).max()
            if length > PROBE * self.scale and growth > PROBE * least:
                share = PROBE * self.scale / length
                rate = (loss - null.exact_loss(eta + share * step)) / (share * growth)
                alpha, has_left = max(rate, alpha) * (1 + MARGIN), True
                if alpha * (1 + 1000 * MARGIN) >= ceiling:
                    return ceiling * (1 + MARGIN)
            elif has_left:
                null.follow(probe)
                return alpha
            else:
                alpha /= 1.5
        return 0.0


class ConstrainedHomotopy(MultiplierHomotopy):
    """The constraints are further rows of the design, which the intercept does not reach."""

    def __init__(self, data: Data, model: Model, on_solve: Callable[[], None] | None = None):
        super().__init__(data, model, on_solve)
        assert model.constraints is not None
        constraints, norms = model.constraints, self.design.norms[:-1]
        rows = constraints.matrix * self.design.multipliers[:-1]
        # In these units a constraint weighs on no column more than the loss does.
        sizes = abs(rows / np.where(norms > 0, norms, norms.max() or 1.0)).max(axis=1)
        sizes[sizes == 0] = 1
        self.limits = np.tile([constraints.lower, constraints.upper] / sizes, model.n_outputs)
        weight = np.append(self.shares, np.full(len(rows), 1 / len(self.shares)))
        matrix = self._extended_matrix(rows / sizes[:, None])
        self.engine_design = make_design(matrix, weight, center=False, standardize=False)
        self.engine_design.drop_intercept(len(self.shares))

        is_free = np.zeros(len(norms) + 1, bool)
        is_free[self.terms.members[self.terms.repeat(self.weights == 0)]] = True
        pinned = np.clip(0, model.lower, model.upper)
        bounds = (np.where(is_free[:-1], each, pinned) for each in (model.lower, model.upper))
        self.has_null_model = is_feasible(constraints, *bounds)
        distances = abs(np.clip(0, *self.limits))  # of each constraint from zero
        forced_score = distances.max() * self.loss.curvature_size
        self.score_size = self.score_size or forced_score  # a constant y gives no scale
        self.gradient_size = max(self.gradient_size, forced_score * norms.max())
        self.scale = distances[distances > 0].min(initial=self.scale)

    def _extended_matrix(self, rows: Array) -> Matrix:
        """Return the design's columns above these rows; a sparse one with zeros is not centred."""
        X, centers = storage_of(self.data.X), self.design.centers[:-1]
        if X.has_dense_cost:
            n_bytes = 16.0 * (X.shape[0] + len(rows)) * X.shape[1]
            check_memory(n_bytes, "A copy of X with constraints", "Use less of X.")
        multipliers = self.design.multipliers[:-1]
        stored, offsets = X.centered(centers, multipliers=multipliers, order="F")
        self.centers = np.where(offsets == 0, self.centers, 0)
        return storage_of(stack([stored, np.asfortranarray(rows)], 0, "csc")).for_columns()

    def new_engine_loss(self) -> Loss:
        (lower, upper), loss = self.limits, self.new_loss()
        width = 1 / (STIFFNESS * (loss.curvature_size or 1.0))
        envelope = Envelope(lower, upper, np.ones(len(lower)), -np.inf, np.inf, width)
        return ConstrainedLoss(loss, envelope)
