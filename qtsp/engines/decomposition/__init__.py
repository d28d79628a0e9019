"""This package improves a large tour one window at a time, with no n² array of the whole.

It is not in the paper, whose magnifying glass solves far smaller windows exactly. The `first_tour`
is by `nearest` neighbours, or along one of the `curves`. `passes` divides the points by
`partition`, and anneals the `window` of each part.
"""
