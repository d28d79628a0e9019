"""Define the subcommands for studies."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from qtsp.cli.output import JsonOption, notice, say
from qtsp.defaults import DEFAULT_STORE
from qtsp.io.formatting import to_json
from storage.commands import StoreOption
from sweeps.commands import PANEL, Address, Inline, Solver, Spec, Submit, Workers, submit_job

if TYPE_CHECKING:
    from sweeps.options import RunOptions
    from tune.planning.plan import StudyPlan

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
    """Tune for a time or for a front, or compare tuned contenders. A second call resumes."""
    from sweeps.options import RunOptions
    from tune.planning.plan import make_plans

    options = RunOptions(store, address, workers, inline)
    plans = make_plans(spec, solver, notice)
    if submit:
        submit_job(
            submit, plans[0].spec.name, "study", options, _execute, plans, retry_failed, json
        )
    else:
        _execute(options, plans, retry_failed, json)


def _execute(
    options: "RunOptions", plans: "list[StudyPlan]", retry_failed: bool, json: bool
) -> None:
    from sweeps.progress import watched
    from tune.result import result_of
    from tune.screen import screen_of
    from tune.study import execute

    with watched() as observer:
        answer = execute(plans, options, observer, retry_failed)
    result = result_of(answer)
    if json:
        typer.echo(to_json(asdict(result)))
    else:
        say(screen_of(answer, str(options.store)))
    why = f"`{options.status_command}` says why"
    if result.failed:
        notice(f"{result.failed} trial(s) failed; {why}, and --retry-failed repeats them")
    if result.failed_tests:
        notice(f"{result.failed_tests} run(s) on test instances failed; {why}")
    if result.failed or result.failed_tests or 0 < len(result.contenders) < len(plans):
        raise typer.Exit(1)
