"""Runs the benchmarks, and writes a report and a plot."""

import argparse
import os
from pathlib import Path

# One thread for every library, R's included; this must precede their import.
for variable in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{variable}_NUM_THREADS"] = "1"

from . import (  # noqa: E402
    additive,
    best_subsets,
    blockwise,
    calibration,
    clustering,
    components,
    constrained,
    defaults,
    dmd,
    families,
    genotypes,
    groups,
    limits,
    low_rank,
    methods,
    proofs,
    quality,
    ratings,
    raw_tables,
    recovery,
    relax_and_split,
    resources,
    structured,
    sweeps,
    typed_calls,
)
from .few_entries import few_entries  # noqa: E402
from .race import Case, Outcome, race  # noqa: E402
from .real_data import Unavailable  # noqa: E402
from .report import Bar, matched_bars, objective_table, plot_ratios, speed_table  # noqa: E402
from .transition import transition  # noqa: E402

DEFAULT_CALLS = {"glmnet": "Lasso: glmnet's default call", "ncvreg": "MCP: ncvreg's default call"}
RACES = {
    "paths": [
        *(Case(name, "mcp", "skglm") for name in ("zhao", "gasoline", "sparse", "tall")),
        *(Case(name, "l1", "lars_path") for name in ("zhao", "tall")),
        *(Case(name, "l1", "glmnet") for name in ("sparse", "leukemia", "logistic")),
    ],
    "other-paths": [
        *(Case(name, "mcp", "skglm") for name in ("autoregressive", "independent")),
        *(Case(name, "l1", "glmnet") for name in ("autoregressive", "independent", "documents")),
        *(
            Case(name, "l1", peer)
            for name in ("multinomial", "digits")
            for peer in ("glmnet", "scikit-learn")
        ),
    ],
    "single": [
        Case(name, "l1", peer, is_single=True)
        for name in ("zhao", "tall", "sparse", "independent", "leukemia", "logistic", "digits")
        for peer in ("glmnet", "scikit-learn")
    ],
}
STUDIES = {
    "defaults": defaults.defaults,
    "units": defaults.units,
    "raw-tables": raw_tables.raw_tables,
    "additive": additive.against_boosting,
    "hard-tables": additive.hard_tables,
    "large-table": additive.large_table,
    "reading": raw_tables.reading,
    "column-p-values": calibration.column_p_values,
    "false-discoveries": calibration.false_discoveries,
    "coverage": calibration.coverage,
    "interval-peers": calibration.interval_peers,
    "recovery": quality.zhao_table,
    "minima": quality.gasoline_minima,
    "held-out": quality.held_out,
    "stability": quality.stability,
    "scaling": resources.scaling,
    "parallel-paths": resources.parallel_paths,
    "parallel-searches": resources.parallel_searches,
    "sweeps": sweeps.sweeps,
    "genotype-searches": genotypes.searches,
    "genotype-paths": genotypes.against_adelie,
    "large-file": genotypes.large_file,
    "default-times": limits.default_times,
    "growth": limits.growth,
    "guards": limits.guards,
    "trimmed": methods.trimmed,
    "sr3-selection": methods.sr3_selection,
    "sr3-speed": methods.sr3_speed,
    "clash": methods.clash,
    "subsets": methods.subsets,
    "subset-optima": best_subsets.optima,
    "shrunk-optima": best_subsets.shrunk_optima,
    "subset-searches": best_subsets.searches,
    "subset-prediction": best_subsets.prediction,
    "proofs": proofs.against_leaps,
    "ridge-proofs": proofs.against_el0ps,
    "proof-reach": proofs.reach,
    "rare-features": quality.rare_features,
    "sparse-pca": low_rank.sparse_pca,
    "sparse-variance": low_rank.sparse_variance,
    "component-optima": components.optima,
    "component-speed": components.speed,
    "cell-types": components.cell_types,
    "bayesian": ratings.bayesian,
    "bayesian-imputation": ratings.bayesian_imputation,
    "clicks": ratings.clicks,
    "clicks-scale": ratings.clicks_scale,
    "completion": low_rank.completion,
    "movielens": low_rank.movielens,
    "completion-scale": low_rank.completion_scale,
    "imputation": low_rank.imputation,
    "completion-cv": low_rank.completion_search,
    "robust-pca": low_rank.robust_pca,
    "groups": groups.group_paths,
    "groups-cv": groups.group_searches,
    "cox": families.cox_paths,
    "cox-scaling": families.cox_scaling,
    "log-link": families.log_link_paths,
    "quantile": families.quantile_fits,
    "multi-task": families.multi_task_searches,
    "python-peers": typed_calls.python_peers,
    "early-stopping": typed_calls.early_stopping,
    "graphs": structured.graphs,
    "outliers": structured.outliers,
    "portfolios": structured.portfolios,
    "task-fusion": relax_and_split.task_fusion,
    "sr3-operator": relax_and_split.implicit_design,
    "deblurring": relax_and_split.deblurring,
    "phase-retrieval": relax_and_split.phase,
    "shortest-path": relax_and_split.stochastic_path,
    "semi-supervised": relax_and_split.semi_supervised,
    "basis-pursuit": recovery.pursuit,
    "superposition": recovery.gross_errors,
    "demixing": recovery.demixing,
    "blind-deconvolution": recovery.deconvolution,
    "top-push": recovery.top_push,
    "representation": recovery.representation,
    "dmd": dmd.robust_dmd,
    "clustering": clustering.clustering,
    "real-clustering": clustering.real_clustering,
    "rebalancing": constrained.rebalancing,
    "tomography": constrained.tomography,
    "structured-penalties": constrained.structured_penalties,
    "max-norm": constrained.max_norm,
    "async-svrg": constrained.async_svrg,
    "dask": blockwise.beyond_memory,
}
PLOTTED = {"transition": transition, "few-entries": few_entries}


def run_races(cases: list[Case], options: argparse.Namespace) -> list[Outcome]:
    outcomes = []
    for case in cases:
        if options.problems and case.problem not in options.problems:
            continue
        try:
            outcomes.append(race(case, options.seed, options.repeats, options.limit))
        except Unavailable as advice:
            print(f"Skipped {case.problem} against {case.peer}: needs `{advice}`.")
    return outcomes


def run_section(name: str, options: argparse.Namespace, panels: dict[str, list[Bar]]) -> str:
    """The section's text. Its share of the plot goes into `panels`."""
    if name in DEFAULT_CALLS:
        results = list(typed_calls.comparisons(name, options.seed, options.problems))
        panels[DEFAULT_CALLS[name]] = typed_calls.comparison_bars(results)
        return typed_calls.comparison_table(results)
    if name in RACES:
        outcomes = run_races(RACES[name], options)
        panels.setdefault("At matched accuracy", []).extend(matched_bars(outcomes))
        return f"{speed_table(outcomes)}\n\n{objective_table(outcomes)}".strip()
    if name in PLOTTED:
        return PLOTTED[name](options.seed, options.repeats, options.output / f"{name}.png")
    return STUDIES[name](options.seed, options.repeats)


def main() -> None:
    names = [*DEFAULT_CALLS, *RACES, *STUDIES, *PLOTTED]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="sections to run")
    parser.add_argument("--problems", nargs="+", help="race on these problems only")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--limit", type=float, default=30, help="seconds for one run of a peer")
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("results"))
    options = parser.parse_args()

    options.output.mkdir(parents=True, exist_ok=True)
    sections: list[str] = []
    panels: dict[str, list[Bar]] = {}
    for name in options.only:
        try:
            body = run_section(name, options, panels)
        except Unavailable as advice:
            body = f"Skipped: needs ``{advice}``."
        sections.append(f"{name}\n{'-' * len(name)}\n\n{body}\n")
        print(sections[-1], flush=True)
        (options.output / "report.rst").write_text("\n".join(sections), encoding="utf-8")
        drawn = {title: bars for title, bars in panels.items() if bars}
        if drawn and name in DEFAULT_CALLS | RACES:
            try:
                plot_ratios(drawn, options.output / "speed.png")
            except ImportError:
                print("Skipped the plot: needs `pip install matplotlib`.")


if __name__ == "__main__":
    main()
