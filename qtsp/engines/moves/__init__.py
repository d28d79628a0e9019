"""This package has the compiled moves of the paper's heuristics (sections 2 to 4, and 6).

`nearest`, `insertion`, `lens_procedure` and `greedy_merge` build tours, and `two_opt` and
`three_opt` improve them. They stand on `linked_list`, `free_set` and `cheapest_turn`.
"""
