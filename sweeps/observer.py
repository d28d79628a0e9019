"""Define how a sweep or a study tells of its progress."""


class Observer:
    """This hears how the work is going. The base class ignores it all."""

    def notice(self, message: str) -> None:
        """Hear of something that the user should know."""

    def begin(self, label: str, total: float, timed: bool = True) -> None:
        """Hear that a phase starts. One that is not `timed` has no pace to predict from."""

    def advance(self, amount: float, note: str = "", share: float | None = None) -> None:
        """Hear that so much more of the phase is done.

        Where its units differ in cost, `share` is the part of its expected time that these stand
        for.
        """
