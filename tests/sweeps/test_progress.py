import pytest

from sweeps.eta import Eta


def test_the_wait_for_the_first_result_is_not_in_the_time_left():
    eta = Eta()
    eta.add(0, now=0)
    eta.add(0.1, now=600)
    assert eta.seconds_left(now=600.5) is None
    eta.add(0.3, now=603)
    assert eta.seconds_left(now=603) == pytest.approx(6)
