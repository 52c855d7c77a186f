"""PathSearchCV against GridSearchCV, on 50 alphas by two penalties behind a StandardScaler."""

from functools import partial
from statistics import geometric_mean

import numpy as np
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_sparse import PathSearchCV, PicassoRegressor, SparseLogisticRegression

from .problems import PROBLEMS, gaussian
from .report import table
from .solvers import fold_labels
from .typed_calls import clocked

SWEPT = {
    **{name: PROBLEMS[name] for name in ("small", "gasoline", "leukemia", "zhao")},
    "500 x 2000": partial(gaussian, n=500, p=2000),
    "5000 x 200": partial(gaussian, n=5000, p=200),
}
LAST_ALPHA = 0.03  # over the first; every best model lies above it or near it


def sweeps(seed: int, repeats: int) -> str:
    rows, ratios = [], []
    for name, generate in SWEPT.items():
        problem = generate(seed)
        kind = SparseLogisticRegression if problem.loss == "logistic" else PicassoRegressor
        pipeline = Pipeline([("scale", StandardScaler()), ("model", kind())])
        alphas = problem.alphas[0] * np.geomspace(1, LAST_ALPHA, 50)
        grid = {"model__alpha": alphas, "model__penalty": ["l1", "mcp"]}
        folds = PredefinedSplit(fold_labels(problem))
        (own, ours), (seconds, theirs) = (
            clocked(partial(search(pipeline, grid, cv=folds).fit, problem.X, problem.y))
            for search in (PathSearchCV, GridSearchCV)
        )
        gaps = abs(ours.cv_results_["mean_test_score"] - theirs.cv_results_["mean_test_score"])
        ratios.append(seconds / own)
        is_same = ours.best_index_ == theirs.best_index_
        cells = [f"{seconds:.3g}", f"{ratios[-1]:.1f}", "yes" if is_same else "no"]
        rows.append([name, *cells, f"{gaps.max():.0e}"])
    rows.append(["Geometric mean", "", f"{geometric_mean(ratios):.1f}", "", ""])
    return table(["Problem", "GridSearchCV, s", "Ratio", "Same choice", "Largest difference"], rows)
