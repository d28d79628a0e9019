import pytest

from sweeps.pace import Pace


def test_the_wait_for_the_first_result_is_not_in_the_time_left():
    pace = Pace()
    pace.add(0, now=0)
    pace.add(0.1, now=600)
    assert pace.seconds_left(now=600.5) is None
    pace.add(0.3, now=603)
    assert pace.seconds_left(now=603) == pytest.approx(6)
