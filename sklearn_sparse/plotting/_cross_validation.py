"""The cross-validation curve."""

from typing import Any, Self

import numpy as np

from .._model_selection.cross_validation import apply_rule
from ._base import Display, for_target, grid_axis, legend, unwrap

RULE_STYLES = {"best": ("best", "-"), "1se": ("one standard error", "--")}


class CrossValidationDisplay(Display):
    """Mean held-out scores with their standard errors, and the choices of both rules.

    There is a curve for each setting of the other tuned parameters.

    Parameters
    ----------
    cv_results : dict
        The ``cv_results_`` of a ``CV`` class.
    parameter : str, default="alpha"
        The one that its paths run along.
    score_name : str, default="Held-out score"
        The label of the vertical axis.

    Attributes
    ----------
    lines_ : list of matplotlib Line2D
        The curves of the mean scores.
    rows_ : dict
        The rows of ``cv_results`` that the rules ``"best"`` and ``"1se"`` choose.
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    See Also
    --------
    PathDisplay : The coefficients along the same path.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sparse import PicassoRegressorCV
    >>> from sklearn_sparse.plotting import CrossValidationDisplay
    >>> model = PicassoRegressorCV(alphas=20).fit(*load_diabetes(return_X_y=True))
    >>> display = CrossValidationDisplay.from_estimator(model)
    >>> display.rows_["best"] == model.best_index_
    True
    """

    def __init__(
        self,
        cv_results: dict[str, Any],
        *,
        parameter: str = "alpha",
        score_name: str = "Held-out score",
    ) -> None:
        self.cv_results, self.parameter, self.score_name = cv_results, parameter, score_name

    @classmethod
    def from_estimator(cls, estimator: Any, *, target: int = 0, ax: Any = None) -> Self:
        """Plot the search of any ``CV`` class.

        Parameters
        ----------
        estimator : fitted estimator, pipeline or search
            A ``CV`` class of this package, or a pipeline or search that holds one.
        target : int, default=0
            Which of several targets.
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        CrossValidationDisplay
            The display, already drawn.
        """
        model, _ = unwrap(estimator, "path_", "a cross-validated class of sklearn_sparse")
        return cls(
            for_target(model.cv_results_, target),
            parameter=getattr(for_target(model.path_, target), "parameter", "alpha"),
            score_name=model.scoring if isinstance(model.scoring, str) else "Held-out score",
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        self
            The display, with what it drew in its attributes.
        """
        results = self.cv_results
        means, errors = results["mean_test_score"], results["sem_test_score"]
        means = np.where(np.isfinite(means), means, np.nan)
        settings = self._settings()
        distinct = list(dict.fromkeys(settings))
        owners = np.array([distinct.index(setting) for setting in settings])
        self.rows_ = {rule: apply_rule(results, owners, rule) for rule in RULE_STYLES}

        ax = self._open(ax)
        x, self.lines_ = grid_axis(ax, results[f"param_{self.parameter}"], self.parameter), []
        for owner in range(len(distinct)):
            rows, color = owners == owner, f"C{owner}"
            self.lines_ += ax.plot(x[rows], means[rows], ".-", color=color, markersize=4)
            if len(distinct) <= 4 or rows[self.rows_["best"]]:
                band = (means - errors)[rows], (means + errors)[rows]
                ax.fill_between(x[rows], *band, color=color, alpha=0.15, linewidth=0)
        handles, labels = (list(self.lines_), distinct) if len(distinct) > 1 else ([], [])
        for rule, (name, style) in RULE_STYLES.items():
            row = self.rows_[rule]
            handles.append(ax.axvline(x[row], color="0.2", linestyle=style, linewidth=1))
            ax.plot(x[row], means[row], "o", color=f"C{owners[row]}", markeredgecolor="0.2")
            value = results[f"param_{self.parameter}"][row]
            labels.append(f"{name}: {value:.3g}, {results['n_nonzero'][row]} nonzero")
        ax.set_ylabel(self.score_name, parse_math=False)
        self._limit_view(means, errors)
        legend(ax, handles, labels)
        return self

    def _settings(self) -> list[str]:
        """Return for each row the other parameters that vary."""
        params = self.cv_results["params"]
        names = [name for name in params[0] if len({each[name] for each in params}) > 1]
        return [
            ", ".join(
                f"{name}={each[name]:{'.4g' if isinstance(each[name], float) else ''}}"
                for name in names
                if name != self.parameter and each[name] is not None
            )
            for each in params
        ]

    def _limit_view(self, means: Any, errors: Any) -> None:
        """Limit the view, since overfitted models can score so badly that the rest looks flat."""
        best = self.rows_["best"]
        depth = 2 * np.fmax(means[best] - means[0], 5 * errors[best])
        if np.nanmin(means) < means[best] - depth < means[best]:
            self.ax_.set_ylim(means[best] - depth, means[best] + errors[best] + depth / 20)
