"""This package carries out runs.

`batching` groups them, by `runtime_estimates`, and the `executor` feeds the batches to one of the
`pools`. There a `worker` makes an `attempt` at each run, in the `sandbox` if it may misbehave.
That keeps a `sandbox_child`, whose `shared_counters` outlast a kill. `messages` pass between them.
`interrupts` defers signals, `cancellation` ends an inline task, and `time_scales` evens out nodes.

The `cluster_pool` keeps its tasks in `placements`, on the nodes of its `roster`. That has a
`node_state` for each, and tests it with a `probe`. `admission` waits for the first probes. `blame`
decides whose fault a failure is, `pace` finds a slow node, and `backups` one that hangs. None of
these knows Ray or the machine's clock, so a simulated cluster can drive them.
"""
