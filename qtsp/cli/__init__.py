"""This package is the `qtsp` command.

`main` gathers each package's subcommands, and `commands` has those for one instance. `facts`,
`output` and `watch` print results and progress, `listing` describes the methods, and
`table_options` declares the readers' options.
"""
