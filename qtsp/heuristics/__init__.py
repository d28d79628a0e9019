"""This package declares every built-in method, in a file with its variants.

`construct` and `improve` have the heuristics of Staněk et al., arXiv:1803.03681, to which section
numbers refer. `anneal` and `exact` are our own. The registry finds each by itself.
"""
