import signal

import pytest

from sweeps.execution.interrupts import Interrupted, Interrupts


@pytest.mark.parametrize("disguise", [KeyboardInterrupt, SystemExit, RuntimeError])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_its_number_when_a_library_raises_its_own_error(number, disguise):
    with pytest.raises(BaseException) as raised, Interrupts() as interrupts, interrupts.allowed():
        try:
            signal.raise_signal(number)
        except Interrupted:
            raise disguise from None
    assert raised.value.exit_code == 128 + number
