"""This package defines the quadratic TSP, as in section 1.3 of Staněk et al., arXiv:1803.03681.

`instance` holds points or a table, and any `edges`. It rests on `geometry`, `checks` and
`edge_checks`, and `obstacles` says why it has no tour. `generator` draws one, with `shapes`.

`costs`, `point_costs`, `edge_costs`, `table_costs` and `precision` lay its costs out for the
kernels, and `reduction` turns `paths`, edges and forbidden turns into a plain cycle for them.
`route` measures a tour for a vehicle.

`method` is how a method is declared, with the `kinds` of problem that it takes, each `param` and
its `conditions`, which `r_operators` computes. `context` is what it is given, with `single_turns`,
and `tours` checks what it returns.
"""
