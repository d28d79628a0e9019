"""The search of a study, from its first run to its last.

In the `main_loop`, a `driver` asks its search for runs, and the `evaluator` has them done.
`left_out` first finds the instances that give no ratio.
"""
