"""The table `cv_results_`, in the form that GridSearchCV gives it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning

from .._solvers.core.problem import Array
from .._warnings import warn
from ._folds import Record


def report_failed_fits(records: Array, error_score: Any) -> None:
    """Warn if some of the records have no fit, and raise if none has."""
    errors = Counter(each.fit_error for each in records.flat if each.fit_error)
    details = "\n".join(f"{count} fits failed with:\n{error}" for error, count in errors.items())
    if errors.total() == records.size:
        raise ValueError(f"All the {records.size} fits failed.\n{details}")
    if errors:
        warn(
            f"{errors.total()} fits failed out of a total of {records.size}, and score "
            f"{error_score}. With error_score='raise' the first would stop the search.\n{details}",
            FitFailedWarning,
        )


def metric_names(records: Array, scorers: Mapping[str | None, Any]) -> list[str | None]:
    """Return the names of the metrics. A user's function tells them only by its results."""
    found = (each.scores["test"] for each in records.flat if each.scores.get("test"))
    return list(next(found, scorers) if None in scorers else scorers)


def make_results(
    candidates: list[dict[str, Any]],
    records: Array,
    metrics: Sequence[str | None],
    parts: Sequence[str],
    error_score: Any,
) -> dict[str, Any]:
    """Return the table, from a `Record` for each candidate and fold."""
    results: dict[str, Any] = {}

    def summarize(name: str, read: Any) -> Array:
        table = np.vectorize(read, [float])(records)
        if name.startswith(tuple(parts)):
            results.update({f"split{i}_{name}": fold for i, fold in enumerate(table.T)})
        with np.errstate(invalid="ignore"):
            results[f"mean_{name}"], results[f"std_{name}"] = table.mean(axis=1), table.std(axis=1)
        return results[f"mean_{name}"]

    summarize("fit_time", lambda record: record.fit_time)
    summarize("score_time", lambda record: record.score_time)
    for name in dict.fromkeys(name for params in candidates for name in params):
        results[f"param_{name}"] = _parameter_column(candidates, name)
    results["params"] = candidates
    for metric in metrics:
        for part in parts:

            def score(record: Record, part: str = part, metric: str | None = metric) -> Any:
                return record.scores.get(part, {}).get(metric, error_score)

            means = summarize(name := f"{part}_{metric or 'score'}", score)
            if not np.isfinite(means).all():
                warn(f"One or more of the {part} scores are non-finite: {means}")
            if part == "test":
                losses = np.where(np.isnan(means), np.inf, -means)
                results[f"rank_{name}"] = rankdata(losses, method="min").astype(np.int32)
    return results


def _parameter_column(candidates: Sequence[Mapping[str, Any]], name: str) -> np.ma.MaskedArray:
    """Return the values, masked where a candidate has none; as numbers, if they all are."""
    given = {i: params[name] for i, params in enumerate(candidates) if name in params}
    dtype: Any = object
    with suppress(ValueError):  # from lists of unequal lengths
        values = np.array(list(given.values()))
        dtype = values.dtype if values.ndim == 1 and values.dtype.kind != "U" else object
    column = np.ma.masked_all(len(candidates), dtype)
    for i, value in given.items():
        column[i] = value
    return column
