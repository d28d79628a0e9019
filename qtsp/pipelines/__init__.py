"""This package leads from a pipeline's text to its tour.

`pipeline` and `stages` parse the text, with the methods of the `registry` and of `plugins`.
`warmup` and `compiling` load their kernels off the clock, and `runner` runs them, with `tracing`
and the rule for `timeouts`. `bounds` does the same for the two lower bounds. `choice` asks a store
for a pipeline, and `solve_command` writes the command that repeats a run.
"""
