"""This package is a cutting-plane method: the LP with subtour and parity cuts.

It is not in the paper.

- `root_bound` alternates the two steps of `cut_lp`: new duals, and new cuts.
- The duals come from `smoothing`, an entropy-smoothed dual ascent, or from HiGHS in a `box_step`.
  Both work on a `restricted_lp`, which has only the triples of low reduced cost.
- `subtours` and `parity` separate cuts from the solution's `support`. `marking` and `bit_rows` help
  the second.
- A bound rests only on `pricing`, and on each cut being of a form that `cuts` defines.
"""
