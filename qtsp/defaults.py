"""Define the defaults that commands and specs share. This module imports nothing, for speed."""

DEFAULT_ANGLE_WEIGHT = 40.0
DEFAULT_SOLVER = "HiGHS"
DEFAULT_STORE = "results"
