"""The one error and the one warning that the library raises."""

from qiskit.exceptions import QiskitError


class TomographyError(QiskitError, ValueError):
    """Input that cannot be analysed. The message names the cause.

    It is both a ``ValueError`` and a ``QiskitError``, so handlers written for either catch it.
    """

    def __str__(self) -> str:
        # QiskitError would wrap the message in quotes.
        return self.message


class TomographyWarning(UserWarning):
    """A reason to read a result with care. The message says what to do about it."""
