"""`python -m qtsp` is the `qtsp` command."""

from qtsp.cli.main import main

main()
