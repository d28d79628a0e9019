"""This package gives the table that papers in this field print: best and mean on each instance.

`table` builds it out of `figures`, from a store's runs and from the `published` results that
`matching` finds a place for. `means` sums it up for each size and for all instances. `summary`
joins these, and `best_tours` lists the best tour of each problem.
"""
