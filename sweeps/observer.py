"""How a sweep or a study tells of its progress."""


class Observer:
    """Hears how the work is going. This one ignores it all."""

    def notice(self, message: str) -> None:
        """Something that the user should know."""

    def begin(self, label: str, total: float, timed: bool = True) -> None:
        """A phase of the work starts. One that is not `timed` has no pace to predict from."""

    def advance(self, amount: float, note: str = "", share: float | None = None) -> None:
        """So much more of the phase is done. Where its units differ in cost, `share` is the part
        of its expected time that these stand for.
        """
