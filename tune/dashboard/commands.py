"""The subcommand that serves the dashboard."""

from contextlib import suppress
from typing import Annotated

import typer

from qtsp.cli.output import notice
from storage import commands as storage_commands
from storage.commands import StoreOption

app = typer.Typer()


@app.command(rich_help_panel=storage_commands.PANEL)
def dashboard(
    store: StoreOption = "results",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8080,
) -> None:
    """Serve the studies and the report on this machine, read-only and always current."""
    from tune.dashboard.server import HOST, REPORT_PATH, make_dashboard
    from tune.holding import quiet_optuna

    with quiet_optuna(), make_dashboard(store, port) as server, suppress(KeyboardInterrupt):
        address = f"http://{HOST}:{server.server_port}"
        typer.echo(f"Studies: {address}/dashboard\nReport:  {address}{REPORT_PATH}")
        notice("Ctrl-C stops the server")
        server.serve_forever()
