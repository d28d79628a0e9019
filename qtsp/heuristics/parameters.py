"""Define the parameters that several methods share."""

from qtsp.model.param import Param

LOOK_AHEAD = {
    "width": Param(1, 1, 8, help="choices tried at each step of the look-ahead; 1 is none"),
    "depth": Param(2, 1, 6, help="steps that the look-ahead plays out"),
}

GAMMA = Param(40.0, 0, 180, tune=(5, 90), help="thickness of the lens, in degrees")

ENGINE = Param("search", choices=("search", "pulp"), help="our own exact search, or the ILP")
