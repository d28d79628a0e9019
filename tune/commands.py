"""Define the subcommands for studies."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from qtsp.cli.output import JsonOption, notice, show
from qtsp.defaults import DEFAULT_STORE
from qtsp.io.formatting import Row, to_json
from storage.commands import StoreOption
from sweeps.commands import PANEL, Address, Inline, Solver, Spec, Submit, Workers, submit_job

if TYPE_CHECKING:
    from sweeps.options import RunOptions
    from tune.result_rows import TrialRow
    from tune.spec import StudyPlan
    from tune.study import TuneResult

app = typer.Typer()


@app.command(rich_help_panel=PANEL)
def tune(
    spec: Spec,
    store: StoreOption = DEFAULT_STORE,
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
    from sweeps.options import RunOptions
    from tune.spec import make_plan

    options = RunOptions(store, address, workers, inline)
    plan = make_plan(spec, solver, notice)
    if submit:
        submit_job(submit, plan.spec.name, "study", options, _execute, plan, retry_failed, json)
    else:
        _execute(options, plan, retry_failed, json)


def _execute(options: "RunOptions", plan: "StudyPlan", retry_failed: bool, json: bool) -> None:
    from sweeps.progress import watched
    from tune.study import execute

    with watched() as observer:
        result = execute(plan, options, observer, retry_failed)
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
        show(_table(rows))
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


def _table(trials: "list[TrialRow]") -> list[Row]:
    """Leave out the measured interval where there is the model's, so that a row fits a line."""
    from storage.analysis.studies import trial_table

    table = trial_table(trials)
    for row in table:
        if "model's 95%" in row:
            row.pop("95% interval", None)
    return table
