"""Draws docs/images/front.png: the paper's points, our versions of them, and `anneal`.

It takes the table in docs/reproduction.md, and the store of bench_anneal.py as its argument.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure
from paper import published

import storage
from storage.report.chart import MUTED, PALETTE
from storage.statistics import pareto_indices

DOCS = Path(__file__).parents[2] / "docs"
RANGES = {"angle": (1.09, 1.75), "angle-distance": (1.06, 1.27)}


def draw(axes, label, colour, points):
    ratios, seconds = zip(*points, strict=True)
    front = [(seconds[index], ratios[index]) for index in pareto_indices(ratios, seconds)]
    axes.plot(seconds, ratios, "o", color=colour, markersize=3, alpha=0.5)
    axes.plot(
        *zip(*front, strict=True),
        "o-",
        drawstyle="steps-post",
        color=colour,
        markersize=4,
        label=label,
    )


def measured(store, metric):
    rows = storage.open(store).summary(f"metric = '{metric}' AND n BETWEEN 105 AND 200")
    return [(row["ratio"], row["seconds"]) for row in rows if row["ratio"]]


def reproduced(metric):
    lines = (DOCS / "reproduction.md").read_text(encoding="utf-8").splitlines()
    rows = [line.split(" | ") for line in lines if line.startswith(f"| {metric} |")]
    return [(float(row[2]), float(row[5])) for row in rows]


def main(anneal):
    figure = Figure(figsize=(10, 3.9), dpi=130, layout="constrained")
    for axes, (metric, ratios) in zip(figure.subplots(1, 2), RANGES.items(), strict=True):
        theirs = [(row.ratio, row.seconds) for row in published() if row.metric == metric]
        draw(axes, "the paper, as published", MUTED, theirs)
        draw(axes, "the same pipelines in qtsp", PALETTE[0], reproduced(metric))
        draw(axes, "anneal", PALETTE[1], measured(anneal, metric))
        axes.set(title=metric, xscale="log", xlabel="mean seconds", ylabel="cost / LP bound")
        axes.set_ylim(ratios)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.25)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.savefig(DOCS / "images/front.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
