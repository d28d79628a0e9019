"""Define the subcommands that run a sweep."""

import shlex
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qtsp.cli.output import notice, say
from qtsp.defaults import DEFAULT_STORE
from storage.commands import StoreOption, show_summary
from storage.states import CallState
from sweeps import cluster_commands

if TYPE_CHECKING:
    from sweeps.options import RunOptions
    from sweeps.specs.plan import Plan

app = typer.Typer()
PANEL = "Run experiments"
Spec = Annotated[Path, typer.Argument(help="A TOML spec file.")]
Address = Annotated[str | None, typer.Option(help="A Ray cluster; else RAY_ADDRESS; else here.")]
Workers = Annotated[int | None, typer.Option(help="Runs at once; by default, one per CPU.")]
Inline = Annotated[bool, typer.Option("--inline", help="Run without Ray, for debugging.")]
Solver = Annotated[str | None, typer.Option(help="Overrides the spec's solver.")]
Submit = Annotated[str | None, typer.Option(help="Run as a Ray job, through this dashboard URL.")]
app.add_typer(cluster_commands.app, rich_help_panel=PANEL)


@app.command(rich_help_panel=PANEL)
def sweep(
    spec: Spec,
    store: StoreOption = DEFAULT_STORE,
    address: Address = None,
    workers: Workers = None,
    inline: Inline = False,
    solver: Solver = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the plan's size.")] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Repeat errors and timeouts.")
    ] = False,
    fail_fast: Annotated[
        bool, typer.Option("--fail-fast", help="Stop at the first failure.")
    ] = False,
    submit: Submit = None,
) -> None:
    """Run a spec's pipelines on its instances. A second call runs only what is missing."""
    from sweeps.observer import Observer
    from sweeps.options import RunOptions
    from sweeps.specs.plan import make_plan
    from sweeps.sweep import database_for, find_missing, stored_names

    options = RunOptions(store, address, workers, inline)
    plan = make_plan(spec, solver, notice, stored_names(options) if dry_run else None)
    if dry_run:
        database = database_for(plan, options, Observer())
        stored = len(find_missing(plan, database, retry_failed).reused)
        say(
            f"{plan.name}: {plan.size} runs ({len(plan.pipelines)} pipelines, "
            f"{len(plan.instances) + plan.undrawn} instance and metric pairs, "
            f"{len(plan.seeds)} seeds); "
            f"{stored} stored, {plan.size - stored} to run"
        )
    elif submit:
        submit_job(submit, plan.name, "sweep", options, _execute, plan, retry_failed, fail_fast)
    else:
        _execute(options, plan, retry_failed, fail_fast)


def submit_job(
    dashboard: str,
    name: str,
    origin: str,
    options: "RunOptions",
    driver: Callable[..., None],
    *arguments: Any,
) -> None:
    """Have the cluster call `driver(options, *arguments)`, and tell the user what to type next."""
    from sweeps.cluster.submission import JobFailed, submit, with_scheme

    options.check_submittable()
    job = f"qtsp-{uuid.uuid4().hex[:12]}"
    address = shlex.quote(with_scheme(dashboard))
    tell = partial(options.tell_of_job, job, name=name, origin=origin)
    try:
        submit(dashboard, job, partial(_drive_job, tell, partial(driver, options, *arguments)))
    except JobFailed as error:
        tell(state=CallState.FAILED, message=str(error))
        raise
    tell(state=CallState.SUBMITTED)
    typer.echo(job)
    notice(
        "submitted. To follow it, see how far it is, and stop it:\n"
        f"  ray job logs --follow --address {address} {job}\n"
        f"  {options.status_command}\n"
        f"  ray job stop --address {address} {job}"
    )


def _drive_job(tell: Callable[..., None], driver: Callable[[], None]) -> None:
    try:
        driver()
    except KeyboardInterrupt:
        tell(state=CallState.STOPPED)
        raise
    except Exception as error:
        tell(state=CallState.FAILED, message=str(error))
        raise


@app.command(hidden=True)
def run_submitted() -> None:
    """Run the driver of a sweep or study that was submitted as a Ray job."""
    from sweeps.cluster.submission import HAS_BEGUN, load_submitted

    driver = load_submitted()
    notice(HAS_BEGUN)
    driver()


def _execute(options: "RunOptions", plan: "Plan", retry_failed: bool, fail_fast: bool) -> None:
    from sweeps.progress import watched
    from sweeps.sweep import execute

    with watched() as observer:
        result = execute(plan, options, observer, retry_failed, fail_fast)
    show_summary(result.summary)
    notice(f"{result.planned} runs planned: {result.ran} run now, {result.reused} already stored")
    if result.timeouts:
        notice(f"{result.timeouts} run(s) met the time limit, and count with their best tour")
    if result.failed:
        why = f"`{options.status_command}` says why"
        notice(f"{result.failed} failed; {why}, and --retry-failed repeats them")
        raise typer.Exit(1)
