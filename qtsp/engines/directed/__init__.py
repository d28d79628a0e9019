"""This package has one search and one model for directed tables, where nothing may be reversed.

`annealing` is the search. `relaxation` is the LP, on the variables and rows that `formulation`
defines and with the `cuts` that it violates, and `tree` branches on it for a proof. `subsets`
settles a table of a few points.
"""
