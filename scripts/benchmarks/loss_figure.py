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


def main() -> None:
    lines = [json.loads(line) for line in Path(sys.argv[1]).read_text().splitlines()]
    lines.sort(key=lambda line: -np.mean(line["loss"]))
    figure = Figure(figsize=(6.4, 3.4), dpi=130, layout="constrained")
    axes = figure.subplots()
    for (sampler, name), tint, marker in zip(NAMES.items(), PALETTE, "os^Dv", strict=False):
        best = {line["budget"]: line["loss"] for line in lines if line["sampler"] == sampler}
        if budgets := sorted(best):
            losses = np.array([best[budget] for budget in budgets])
            errors = losses.std(axis=1, ddof=1) / losses.shape[1] ** 0.5
            axes.errorbar(
                budgets, losses.mean(axis=1), errors, color=tint, marker=marker, label=name
            )
    for line in [line for line in lines if line["sampler"] == "defaults"][:1]:
        axes.axhline(np.mean(line["loss"]), color=MUTED, linestyle="--", label="the defaults")
    axes.set(xscale="log", xlabel="CPU seconds of runs", ylabel="loss to the best front, %")
    ticks = sorted({line["budget"] for line in lines})
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_ylim(bottom=0)
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(Path(__file__).parents[2] / "docs/images/loss.png")


if __name__ == "__main__":
    main()
