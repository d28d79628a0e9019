"""What a store holds.

`calls` reads the records of experiments, and `selections` narrows a database to some of them.
`versions` lists those of methods, and finds the runs of one.
`kinds` says which problems compare, and `nodes` how times do. `status` counts runs and failures,
and `notes` says what a view hides. `verification` and `suspects` find what may be wrong. `legacy`
and `legacy_runs` upgrade what older formats stored.
"""
