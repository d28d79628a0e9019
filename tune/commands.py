"""The subcommands for studies."""

from dataclasses import asdict

import typer

from qtsp.cli.output import JsonOption, notice, show
from qtsp.io.tables import Row, to_json
from storage.commands import StoreOption
from sweeps.commands import PANEL, Address, Inline, Solver, Spec, Workers

app = typer.Typer()


@app.command(rich_help_panel=PANEL)
def tune(
    spec: Spec,
    store: StoreOption = "results",
    address: Address = None,
    workers: Workers = None,
    inline: Inline = False,
    solver: Solver = None,
    json: JsonOption = False,
) -> None:
    """Search pipelines and parameters for the front of ratio and time. A second call resumes."""
    from sweeps.progress import watched
    from sweeps.setting import Setting
    from tune.spec import make_plan
    from tune.study import execute

    setting, plan = Setting(store, address, workers, inline), make_plan(spec, solver, notice)
    with watched() as observer:
        result = execute(plan, setting, observer)
    if json:
        typer.echo(to_json(asdict(result)))
    else:
        for title, rows in (("Tuned Pareto front", result.front), ("Defaults", result.defaults)):
            typer.echo(f"\n{title}")
            show([_for_the_eye(row, bool(plan.test)) for row in rows])
        typer.echo(
            f"\nHypervolume on the {'test' if plan.test else 'training'} instances: "
            f"{result.hypervolume:.4f} tuned, {result.default_hypervolume:.4f} at the defaults "
            f"({result.trials} trials, {result.cpu_seconds:.1f} CPU seconds)"
        )
    if result.failed:
        notice(f"{result.failed} trial(s) failed; `qtsp status` says why")
        raise typer.Exit(1)


def _for_the_eye(row: Row, tested: bool) -> Row:
    shown = {name: row[name] for name in ("pipeline", "ratio", "seconds")}
    if tested:
        interval = row["test_ratio"] and f"{row['test_ratio_low']:.4f}–{row['test_ratio_high']:.4f}"
        shown |= {
            "test ratio": row["test_ratio"],
            "95% interval": interval,
            "test seconds": row["test_seconds"],
        }
    return shown
