"""This package merges paths and cycles optimally (sections 4.2 and 5 of the paper).

`merging` has the integer program, `ilp` hands any such program to the user's solver through PuLP,
and `held_karp` solves the case of few pieces by dynamic programming.
"""
