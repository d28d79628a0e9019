"""This package carries out runs.

`batching` groups them, by `runtime_estimates`, and the `executor` feeds the batches to one of the
`pools`. There a `worker` makes an `attempt` at each run, in the `sandbox` if it may misbehave.
`messages` pass between them. `interrupts` defers signals, and `time_scales` evens out nodes.
"""
