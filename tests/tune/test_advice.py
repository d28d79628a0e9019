from types import SimpleNamespace

import pytest

from storage.answers.advice import Candidate, advise, in_words
from storage.answers.rows import with_shares
from storage.answers.words import _explanation


def candidate(name, seconds, *log_ratios):
    return Candidate(name, seconds, dict(enumerate(log_ratios)))


def test_a_gain_is_claimed_only_where_the_paired_interval_shows_it():
    front = [
        candidate("quick", 0.001, 0.9, 0.8, 0.7),
        candidate("unsure", 0.01, 0.45, 0.1, 0.35),
        candidate("sure", 0.1, 0.30, 0.11, 0.19),
    ]
    defaults = [candidate("poor", 0.02, 0.9, 0.9, 0.9), candidate("paper", 0.05, 0.4, 0.2, 0.3)]
    quick, unsure, sure = map(in_words, advise(front, defaults, held_out=True))
    assert quick == "From 1 ms to 10 ms, run quick: no default that was tried is as quick."
    assert "no gain over paper was shown" in unsure and "5.0 times as quick" in unsure
    assert "9.5% better than paper (95% interval 7.2% to 11.7%, 3 test instances)" in sure


def test_a_member_that_is_quicker_than_every_default_is_set_against_the_quickest():
    front = [candidate("quick", 0.001, 0.50, 0.31, 0.39)]
    defaults = [candidate("slow", 9, 0.1, 0.1, 0.1), candidate("paper", 0.05, 0.4, 0.2, 0.3)]
    (row,) = advise(front, defaults, held_out=True, reach=1.5)
    assert "50.0 times as quick as paper, and 10.5% dearer (95% interval 7.8% to" in in_words(row)


@pytest.mark.parametrize(
    ("gains", "first"),
    [
        ((0.03, 0.01), "1. x0: 75% of the gain, which is 3.0% by the model."),
        ((0.005, -0.003), "1. x0: 0.5% by the model."),
    ],
)
def test_steps_that_offset_each_other_are_given_no_share_in_words(gains, first):
    unmeasured = dict.fromkeys(("gain", "gain_low", "gain_high"))
    steps = [
        {"changes": [f"x{number}"], "pipeline": "best", "estimated_gain": gain, **unmeasured}
        for number, gain in enumerate(gains)
    ]
    shortlist = [{"pipeline": "best", "gain_low": 0.01}]
    answer = SimpleNamespace(ablation=with_shares(steps), shortlist=shortlist)
    assert _explanation(answer)[1] == first
