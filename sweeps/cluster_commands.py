"""Define the subcommands that start, check and stop a cluster."""

import os
import signal
import time
from typing import TYPE_CHECKING, Annotated

import typer

from qtsp.cli.output import Format, FormatOption, notice, say, show
from qtsp.errors import QtspError

if TYPE_CHECKING:
    from sweeps.cluster.launch import Launched

app = typer.Typer(
    name="cluster", help="Start, join, check or stop a Ray cluster.", no_args_is_help=True
)
Cpus = Annotated[
    int | None, typer.Option(min=0, help="For runs; by default, all that are granted.")
]
Block = Annotated[bool, typer.Option("--block", help="Stay, and stop this node when ended.")]


def _port(help: str) -> typer.models.OptionInfo:
    return typer.Option(min=0, max=65535, help=f"{help}; 0 takes any free port.")


@app.command()
def start(
    host: Annotated[str | None, typer.Option(help="The address at which nodes reach it.")] = None,
    port: Annotated[int, _port("For nodes and drivers")] = 6379,
    dashboard_port: Annotated[int, _port("For jobs")] = 8265,
    cpus: Cpus = None,
    block: Block = False,
) -> None:
    """Start a head on this machine, with a token, and with Ray's outside calls off."""
    from sweeps.cluster import environment, launch

    head = launch.start_head(host, port, dashboard_port, cpus)
    # A token that was handed to us may be going to a log.
    token = None if os.environ.get("RAY_AUTH_TOKEN") else environment.known_token()
    shown = f"RAY_AUTH_TOKEN={token} " if token else ""
    typer.echo(
        f"The head is up, with {head.cpus} CPU(s). On each other machine, type:\n"
        f"  {shown}qtsp cluster join {head.address}\n"
        f"Then, here:\n  qtsp cluster check\n  qtsp sweep SPEC --address {head.address}\n"
        f"Or from anywhere:\n  {shown}qtsp sweep SPEC --submit {head.dashboard} --store /STORE"
    )
    _stay(head, block)


@app.command()
def join(
    address: Annotated[str, typer.Argument(help="The head's HOST:PORT.")],
    cpus: Cpus = None,
    block: Block = False,
) -> None:
    """Add this machine to a cluster."""
    from sweeps.cluster import launch

    node = launch.join(address, cpus)
    typer.echo(
        f"Joined, with {node.cpus} CPU(s). On the head, type:\n  qtsp cluster check {address}"
    )
    _stay(node, block)


def _stay(launched: "Launched", block: bool) -> None:
    from sweeps.cluster import reaper

    if not block:
        typer.echo("To end this machine's part:\n  qtsp cluster stop")
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with reaper.watching(launched.folder):
        try:
            while reaper.is_running(launched.folder):
                time.sleep(3)
        except KeyboardInterrupt:
            return
    raise QtspError("this node has ended: the head is gone, or has given the node up")


@app.command()
def check(
    address: Annotated[str | None, typer.Argument(help="By default, the one started here.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """Try a small run on each node, and name what would stop a sweep."""
    from sweeps.cluster import connection, launch
    from sweeps.cluster_checks import check_nodes

    known = [*launch.launched_here().values()][-1:] or ["auto"]
    with connection.connect(address or os.environ.get("RAY_ADDRESS") or known[0], None):
        rows, problems = check_nodes()
    show(rows, format)
    for problem in problems:
        say(f"problem: {problem}", err=True)
    if problems:
        raise typer.Exit(1)
    notice(
        f"ready, with {sum(row['cpus'] for row in rows)} CPU(s); what is not compiled yet will be"
    )


@app.command()
def stop() -> None:
    """End the head and nodes that `start` and `join` began on this machine, and no other Ray."""
    from sweeps.cluster import launch, reaper

    for folder in (folders := launch.launched_here()):
        reaper.reap(folder)
    typer.echo(f"Stopped {len(folders)} node(s).")
