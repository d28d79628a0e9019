"""The subcommands for studies."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from qtsp.cli.output import JsonOption, notice, show
from qtsp.io.tables import Row, to_json
from storage.commands import StoreOption
from sweeps.commands import PANEL, Address, Inline, Solver, Spec, Submit, Workers, submit_job

if TYPE_CHECKING:
    from sweeps.setting import Setting
    from tune.spec import StudyPlan
    from tune.study import TuneResult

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
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Repeat trials that failed or met the cap.")
    ] = False,
    submit: Submit = None,
) -> None:
    """Search pipelines and parameters for the front of ratio and time. A second call resumes."""
    from sweeps.setting import Setting
    from tune.spec import make_plan

    setting, plan = Setting(store, address, workers, inline), make_plan(spec, solver, notice)
    if submit:
        submit_job(submit, plan.spec.name, "study", setting, _execute, plan, retry_failed, json)
    else:
        _execute(setting, plan, retry_failed, json)


def _execute(setting: "Setting", plan: "StudyPlan", retry_failed: bool, json: bool) -> None:
    from sweeps.progress import watched
    from tune.study import execute

    with watched() as observer:
        result = execute(plan, setting, observer, retry_failed)
    if json:
        typer.echo(to_json(asdict(result)))
    else:
        _print(result, bool(plan.test))
    if result.failed:
        notice(f"{result.failed} trial(s) failed; see `qtsp status`. --retry-failed repeats them")
    if result.failed_tests:
        notice(f"{result.failed_tests} run(s) on test instances failed; `qtsp status` says why")
    if result.failed or result.failed_tests:
        raise typer.Exit(1)


def _print(result: "TuneResult", tested: bool) -> None:
    from tune.advice import in_words

    for title, rows in (("Tuned Pareto front", result.front), ("Defaults", result.defaults)):
        typer.echo(f"\n{title}")
        show([_for_the_eye(row, tested, any(r["estimated_ratio"] for r in rows)) for row in rows])
    if not result.advice:
        typer.echo("\nThere is no advice, as no member of the front finished every test instance.")
        return
    at_defaults = f"{result.default_hypervolume:.4f}" if result.default_hypervolume else "none"
    typer.echo(
        f"\nHypervolume on the {'test' if tested else 'training'} instances: "
        f"{result.hypervolume:.4f} tuned, {at_defaults} at the defaults "
        f"({result.trials} trials, {result.cpu_seconds:.1f} CPU seconds)\n\nWhat to run"
    )
    for row in result.advice:
        typer.echo(in_words(row))
    if not tested:
        typer.echo(
            "These instances chose the pipelines too, so the gains flatter. "
            "Add a [test] table with other instances."
        )


def _for_the_eye(row: Row, tested: bool, estimated: bool) -> Row:
    def interval(name: str) -> str | None:
        return row[f"{name}_low"] and f"{row[f'{name}_low']:.3f}–{row[f'{name}_high']:.3f}"

    shown = {name: row[name] for name in ("pipeline", "runs", "ratio", "seconds")}
    if estimated:
        shown |= {
            "model's ratio": row["estimated_ratio"],
            "model's 95%": interval("estimated_ratio"),
        }
    else:
        shown["95% interval"] = interval("ratio")
    if tested:
        shown |= {
            "test ratio": row["test_ratio"],
            "test 95%": interval("test_ratio"),
            "test seconds": row["test_seconds"],
        }
    return shown
