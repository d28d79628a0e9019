"""This package finds optimal tours, of a whole instance or of a window in a tour.

- `solve` chooses among three searches, each of which gives a `result`.
- `depth_first` is a branch and bound for a few dozen vertices, and `branch_and_cut` goes further.
- `tour_model` is the paper's integer program (section 5), for any solver that PuLP finds.
- `windows` turns a part of a tour into a small instance of its own (section 6.1).
"""
