"""Define the subcommand that serves the dashboard."""

from contextlib import closing, suppress
from typing import Annotated

import typer

from qtsp.cli.output import notice
from qtsp.defaults import DEFAULT_STORE
from storage import commands as storage_commands
from storage.commands import StoreOption

app = typer.Typer()


@app.command(rich_help_panel=storage_commands.PANEL)
def dashboard(
    store: StoreOption = DEFAULT_STORE,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8080,
) -> None:
    """Watch sweeps and studies in a browser, on this machine, read-only and always current."""
    from tune.dashboard.server import HOST, make_server
    from tune.search.trials import quiet_optuna

    with quiet_optuna(), closing(make_server(store, port)) as server, suppress(KeyboardInterrupt):
        address = f"http://{HOST}:{server.effective_port}"
        typer.echo(
            f"Studies: {address}/dashboard\nReport:  {address}/report\nStart at {address}/ui"
        )
        notice("Ctrl-C stops the server")
        server.run()
