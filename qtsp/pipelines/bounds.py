"""The two lower bounds, with what the warm-up and the batcher need to know of them."""

from collections.abc import Callable
from typing import NamedTuple

from qtsp.engines.cutting.tight import Tight, rehearse_cutting, tighten
from qtsp.engines.lp.relaxation import ROUGH_SECONDS, Relaxation, relax
from qtsp.engines.lp.rough_duals import rehearse_sparse_graph
from qtsp.pipelines.warmup import Rehearsal, rehearsal_of


class Bounding(NamedTuple):
    compute: Callable[..., Relaxation | Tight]
    rehearsals: list[Rehearsal]
    rough_seconds: float  # on 200 points

    def warm_up(self) -> None:
        for rehearsal in self.rehearsals:
            rehearsal.perform()


_PLAIN = [rehearsal_of(relax), rehearsal_of(rehearse_sparse_graph)]
BOUNDS = {
    "lp": Bounding(relax, _PLAIN, ROUGH_SECONDS),
    "tight": Bounding(tighten, [*_PLAIN, rehearsal_of(rehearse_cutting)], 4 * ROUGH_SECONDS),
}
