"""Tables in reStructuredText, and the plot of the speed ratios."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .race import Outcome


class Bar(NamedTuple):
    label: str
    call: str
    ratio: float
    is_bound: bool = False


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


def matched_bars(outcomes: Sequence[Outcome]) -> list[Bar]:
    return [
        Bar(f"{o.case.problem}, {o.case.penalty}: {o.case.peer}", "Path", o.ratio, o.is_bound)
        for o in outcomes
        if not o.case.is_single
    ]


def plot_ratios(panels: dict[str, list[Bar]], file: Path) -> None:
    """A panel for each title, in which each label has a bar for each of its calls."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4 * len(panels), 5.5), layout="constrained")
    row = figure.subplots(1, len(panels), squeeze=False, sharex=True)[0]
    for axes, (title, bars) in zip(row, panels.items(), strict=True):
        labels = list(dict.fromkeys(bar.label for bar in bars))
        calls = list(dict.fromkeys(bar.call for bar in bars))
        for index, call in enumerate(calls):
            own = [bar for bar in bars if bar.call == call]
            shift = 0.4 * (index - (len(calls) - 1) / 2)
            places = [labels.index(bar.label) + shift for bar in own]
            drawn = axes.barh(places, [bar.ratio - 1 for bar in own], 0.4, left=1, label=call)
            texts = [f"{'> ' * bar.is_bound}{bar.ratio:.1f}" for bar in own]
            axes.bar_label(drawn, texts, padding=2, fontsize=8)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set_yticks(range(len(labels)), labels)
        axes.set(title=title, xscale="log", ylim=(len(labels) - 0.4, -0.6))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.use_sticky_edges = False
        axes.margins(x=0.17)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.supxlabel("The peer's time over ours, on one thread; we lose to the left of 1")
    figure.savefig(file, dpi=90)
