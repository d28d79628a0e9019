"""Name the states that the store records. Their values are part of its format."""

from enum import StrEnum


class RunStatus(StrEnum):
    """This says how a run ended."""

    OK = "ok"
    TIMEOUT = "timeout"  # it met the time limit, and may have a tour
    INFEASIBLE = "infeasible"  # it found no legal tour
    ERROR = "error"  # it raised, or returned something that is no tour
    CRASH = "crash"  # its process died


ENDED_WELL = (RunStatus.OK, RunStatus.INFEASIBLE)  # no failure, even without a tour


class TrialState(StrEnum):
    """This says how far a trial of a study has come."""

    COMPLETE = "complete"  # it ran on every training instance
    PARTIAL = "partial"  # the model saw no need for more runs
    RACED = "raced"  # racing stopped it
    CAPPED = "capped"  # a run met the time limit
    INFEASIBLE = "infeasible"  # a run found no legal tour
    FAILED = "failed"


RULED_OUT = (TrialState.FAILED, TrialState.INFEASIBLE)  # at every size


class Unranked(StrEnum):
    """This says why a pipeline or a contender has no place in a ranking. It is never stored."""

    FAILED = "failed"  # a run ended in an error or a crash
    TIMED_OUT = "timed out"  # a run met the time limit before it had a tour
    NO_TOUR = "no tour"  # a run found no legal one
    TOO_SLOW = "too slow"  # it ends well, but not within the time in question
    NOT_RUN = "not run"  # on some of the instances in question

    @property
    def predicate(self) -> str:
        """Return the words that follow its name in a sentence."""
        special = {"no tour": "found no tour", "too slow": "is too slow", "not run": "was not run"}
        return special.get(self.value, self.value)


class CallState(StrEnum):
    """This says how a call of `qtsp sweep` or `qtsp tune` is doing."""

    SUBMITTED = "submitted"
    RUNNING = "running"
    ENDED = "ended"
    STOPPED = "stopped"  # by the user
    FAILED = "failed"
    LOST = "lost"  # it has fallen silent
