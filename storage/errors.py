"""Define the errors of the store."""

from qtsp.errors import QtspError


class StoreError(QtspError):
    """The store cannot be read or written, through no fault of the request."""
