"""Tables in reStructuredText, and the plot of the speed ratios."""

from collections.abc import Sequence
from pathlib import Path

from .race import Outcome


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["=" * width for width in widths]
    return "\n".join(
        "  ".join(map(str.ljust, cells, widths)).rstrip()
        for cells in (rule, header, rule, *rows, rule)
    )


def speed_table(outcomes: Sequence[Outcome]) -> str:
    rows = []
    for outcome in outcomes:
        case, bound = outcome.case, "> " if outcome.is_bound else ""
        rows.append(
            [
                case.problem,
                case.penalty,
                case.peer,
                f"{outcome.our_seconds:.3g}",
                f"{bound}{outcome.peer_seconds:.3g}",
                f"{bound}{outcome.ratio:.1f}",
                f"{outcome.our_stationarity:.0e}",
                f"{outcome.peer_stationarity:.0e}",
            ]
        )
    header = ["Problem", "Penalty", "Peer", "Ours, s", "Peer, s", "Ratio", "Our error", "Its error"]
    return table(header, rows)


def objective_table(outcomes: Sequence[Outcome]) -> str:
    rows = [
        [outcome.case.problem, *(f"{value:.5f}" for value in outcome.objectives)]
        for outcome in outcomes
        if outcome.objectives
    ]
    return table(["Mean MCP objective", "Ours", "skglm"], rows) if rows else ""


def plot_ratios(outcomes: Sequence[Outcome], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1 + 0.26 * len(outcomes)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(
        range(len(outcomes)),
        [outcome.ratio - 1 for outcome in outcomes],
        left=1,
        color=["tab:blue" if outcome.ratio >= 1 else "tab:red" for outcome in outcomes],
    )
    ratios = [f"{'> ' * outcome.is_bound}{outcome.ratio:.1f}" for outcome in outcomes]
    axes.bar_label(bars, ratios, padding=3)
    cases = [outcome.case for outcome in outcomes]
    names = [f"{c.problem}, {c.penalty}{', one alpha' * c.is_single}: {c.peer}" for c in cases]
    axes.set_yticks(range(len(outcomes)), names)
    axes.set(xscale="log", xlabel="Times faster than the peer", ylim=(len(outcomes), -1))
    axes.margins(x=0.15)
    figure.savefig(file, dpi=90)
