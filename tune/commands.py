"""Define the subcommands for studies."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from qtsp.cli.output import JsonOption, notice, show
from qtsp.defaults import DEFAULT_STORE
from qtsp.io.formatting import to_json
from storage.commands import StoreOption
from sweeps.commands import PANEL, Address, Inline, Solver, Spec, Submit, Workers, submit_job

if TYPE_CHECKING:
    from sweeps.options import RunOptions
    from tune.result import TuneResult
    from tune.spec import StudyPlan

app = typer.Typer()
SHOWN_DEFAULTS = 3  # beside a single answer
LONG_PIPELINE = 30  # characters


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
    """Tune for a given time, or for the front of ratio and time. A second call resumes."""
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
        _print(result, plan)
    why = f"`{options.status_command}` says why"
    if result.failed:
        notice(f"{result.failed} trial(s) failed; {why}, and --retry-failed repeats them")
    if result.failed_tests:
        notice(f"{result.failed_tests} run(s) on test instances failed; {why}")
    if result.failed or result.failed_tests:
        raise typer.Exit(1)


def _print(result: "TuneResult", plan: "StudyPlan") -> None:
    from tune.advice import in_words
    from tune.result import explanation_of

    if plan.target.is_single:
        typer.echo(f"\n{result.trials} trials, {result.cpu_seconds:.1f} CPU seconds")
        _print_beside_defaults(result)
    else:
        _print_front(result, bool(plan.test))
    if not result.advice:
        typer.echo("\nThere is no advice, as no member of the front finished every test instance.")
        return
    typer.echo("\nWhat to run")
    for row in result.advice:
        typer.echo(in_words(row))
    if not plan.test:
        typer.echo(
            "These instances chose the pipelines too, so the gains flatter. "
            "Add a [test] table with other instances."
        )
    if lines := explanation_of(result):
        typer.echo("\n".join(["", *lines]))
    if result.command:
        which = "it" if len(result.front) == 1 else "the best"
        typer.echo(f"\nTo run {which}, put your instance in place of FILE:\n{result.command}")


def _print_beside_defaults(result: "TuneResult") -> None:
    """Print the one answer under a short name, as its text follows and may fill a line."""
    from tune.result import short_table

    answer = result.front[-1]
    defaults = [row for row in result.defaults if row["pipeline"] != answer["pipeline"]]
    defaults.sort(key=lambda row: row["test_ratio"] or row["estimated_ratio"] or row["ratio"])
    table = short_table([answer, *defaults[:SHOWN_DEFAULTS]])
    if len(answer["pipeline"]) > LONG_PIPELINE and result.advice:
        table[0]["pipeline"] = "(the answer)"
    show(table)


def _print_front(result: "TuneResult", tested: bool) -> None:
    from tune.result import short_table

    for title, rows in (("Tuned Pareto front", result.front), ("Defaults", result.defaults)):
        typer.echo(f"\n{title}")
        show(short_table(rows))
    at_defaults = f"{result.default_hypervolume:.4f}" if result.default_hypervolume else "none"
    if result.advice:
        typer.echo(
            f"\nHypervolume on the {'test' if tested else 'training'} instances: "
            f"{result.hypervolume:.4f} tuned, {at_defaults} at the defaults "
            f"({result.trials} trials, {result.cpu_seconds:.1f} CPU seconds)"
        )
