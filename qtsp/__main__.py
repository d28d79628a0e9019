"""Make `python -m qtsp` run the `qtsp` command."""

from qtsp.cli.main import main

main()
