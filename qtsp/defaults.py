"""Define the defaults that commands and specs share. This module imports nothing, for speed."""

DEFAULT_ANGLE_WEIGHT = 40.0
# Under these seeds, a method gets the same random numbers whatever its parameters' values. Both
# give the same ones, so the second repeats a run of the first.
PAIRED_SEED = 7_777_777_001
REPEAT_SEED = 7_777_777_002
DEFAULT_SOLVER = "HiGHS"
DEFAULT_STORE = "results"
