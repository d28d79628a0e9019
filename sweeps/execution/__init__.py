"""This package carries out runs.

`batching` groups them, by `runtime_estimates`, and the `executor` feeds the batches to one of the
`pools`. There a `worker` makes an `attempt` at each run, in the `sandbox` if it may misbehave.
`messages` pass between them. `interrupts` defers signals, `cancellation` ends an inline task, and
`time_scales` evens out nodes.

The `ray_pool` places tasks on the nodes of its `roster`, which keeps a `node_state` for each and
tests it with a `probe`. `admission` waits for the first probes, and `pace` finds a slow node.
"""
