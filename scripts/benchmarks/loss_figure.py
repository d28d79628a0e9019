"""Draws docs/images/loss.png from the lines that replays.py appended to a file. Usage: FILE

Each sampler is shown, at each budget, with the number of training instances that suits it best.
"""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from storage.report.chart import MUTED, PALETTE

NAMES = {
    "model": "model (the default)",
    "tpe": "TPE",
    "nsgaii": "NSGA-II",
    "random": "random",
    "smac": "SMAC3",
}
TITLES = {"angle-space": "angle, 70 points", "mixed-space": "angle-distance, 40 to 100 points"}


def main() -> None:
    lines = [json.loads(line) for line in Path(sys.argv[1]).read_text().splitlines()]
    figure = Figure(figsize=(9, 3.6), dpi=130, layout="constrained")
    for axes, (space, title) in zip(figure.subplots(1, 2), TITLES.items(), strict=True):
        own = sorted(
            (line for line in lines if line["space"] == space),
            key=lambda line: -np.mean(line["loss"]),
        )
        for (sampler, name), tint, marker in zip(NAMES.items(), PALETTE, "os^Dv", strict=False):
            if best := sorted(
                {line["budget"]: line["loss"] for line in own if line["sampler"] == sampler}.items()
            ):
                budgets = [b for b, _ in best]
                means = [np.mean(losses) for _, losses in best]
                errors = [np.std(losses, ddof=1) / len(losses) ** 0.5 for _, losses in best]
                axes.errorbar(budgets, means, errors, color=tint, marker=marker, label=name)
        for line in [line for line in own if line["sampler"] == "defaults"][:1]:
            axes.axhline(
                np.mean(line["loss"]), color=MUTED, linestyle="--", label="the paper's defaults"
            )
        axes.set(
            title=title,
            xscale="log",
            xlabel="CPU seconds of runs",
            ylabel="loss to the best front, %",
        )
        axes.set_xticks([3, 10, 30, 90], ["3", "10", "30", "90"])
        axes.set_ylim(bottom=0)
        axes.minorticks_off()
        axes.grid(alpha=0.25)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(Path(__file__).parents[2] / "docs/images/loss.png")


if __name__ == "__main__":
    main()
