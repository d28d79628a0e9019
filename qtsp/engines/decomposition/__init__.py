"""This package improves a large tour one window at a time, with no n² array of the whole.

It is not in the paper, whose magnifying glass solves far smaller windows exactly. `passes` starts
from the `first_tour`, divides the points by `partition`, and anneals the `window` of each part.
"""
