"""How a sweep or a study tells of its progress."""


class Observer:
    """Hears how the work is going. This one ignores it all."""

    def notice(self, message: str) -> None:
        """Something that the user should know."""

    def begin(self, label: str, total: float) -> None:
        """A phase of the work starts."""

    def advance(self, amount: float, note: str = "") -> None:
        """So much more of the phase is done."""
