"""This package defines the quadratic TSP, as in section 1.3 of Staněk et al., arXiv:1803.03681.

`instance` holds points or a table, with `geometry` and `generator`. `costs`, `table_costs` and
`precision` lay its costs out for the kernels. `method` is how a method is declared, with each
`param` and its `conditions`, and `context` is what it is given. `tours` checks what it returns.
"""
