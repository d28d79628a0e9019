"""The `qtsp` command."""
