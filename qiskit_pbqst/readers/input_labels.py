"""The inputs of a process, as labs and spreadsheets spell them."""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.counts.projector_counts import STANDARD_KETS, kets_by_letter
from qiskit_pbqst.readers.reading import Conventions

_LETTERS = "01+-rl"
_AXIS_NAMES = {
    name: letter
    for axis, pair in zip("ZXY", ("01", "+-", "rl"), strict=True)
    for (sign, word), letter in zip((("+", "PLUS"), ("-", "MINUS")), pair, strict=True)
    for name in (axis + word, axis + word[0], axis + sign, sign + axis)
}
_USUAL = _AXIS_NAMES | {"+I": "r", "-I": "l", "0": "0", "1": "1", "+": "+", "-": "-"}
_SEPARATORS = re.compile(r"[\s_,⊗|>⟩〉()\[\]'\"]")
_NUMBER = re.compile(r"([+-]?)(0|1[01]*)(?:[.,]0+)?")


class InputLabels:
    """Turns each spelling of an input into the label that `ProcessCounts` takes.

    Attributes:
        states: The state of each letter that is none of Qiskit's.
        letters: The letter for each name of one qubit's state, in capitals.
    """

    def __init__(self, conventions: Conventions) -> None:
        self._is_mirrored = bool(conventions.qubit0_first)
        self.states: dict[str, Any] = {}
        self.letters = dict(_USUAL)
        typed = {letter.upper(): letter for letter in conventions.kets or ()}
        for name, ket in kets_by_letter(conventions.kets).items():
            if (letter := _standard_letter(ket)) is None:
                letter = typed.get(name, name)
                self.states[letter] = ket
            self.letters[name] = letter
        self._own = dict(conventions.inputs or {})
        self.states |= self._own
        # The user's own names are matched as typed, and before any other. Longer ones come first.
        own, usual = (
            [*map(re.escape, sorted(names, key=len, reverse=True))]
            for names in (self._own, self.letters)
        )
        self._token = re.compile("|".join([*own, f"(?i:{'|'.join(usual)})"]))

    def reader(self, spellings: Collection[str], num_qubits: int) -> Callable[[str], str]:
        """Return what gives the label of each of one file's `spellings`."""
        padded = {each: _with_zeros(each, num_qubits) for each in spellings}
        # A spreadsheet drops the plus of any number, and the minus of a zero. If the file uses a
        # sign, only such a number that still has it shows that none was dropped.
        may_have_lost = {
            sign: re.compile(digits)
            for sign, digits in {"+": "[01]+", "-": "0+"}.items()
            if any(sign in text for text in padded.values())
            if not any(re.fullmatch(rf"\{sign}{digits}", text) for text in spellings)
        }

        def label(spelling: str) -> str:
            text = padded[spelling]
            for sign, digits in may_have_lost.items():
                if not spelling.startswith(text) and digits.fullmatch(text):
                    raise TomographyError(
                        f"The input {quoted(spelling)} is too short, and may have been {text!r} or "
                        f"{sign + text[1:]!r}: a spreadsheet turns both into one number. Format "
                        "the column as text, and fill it in again."
                    )
            if spelling in self._own or not (tokens := self._tokens(text)):
                return spelling  # If it is unknown, ProcessCounts says so.
            letters = [each if each in self._own else self.letters[each.upper()] for each in tokens]
            return "".join(letters[::-1] if self._is_mirrored else letters)

        return label

    def _tokens(self, text: str) -> list[str]:
        parts = _SEPARATORS.split(text)
        tokens = [token for part in parts for token in self._token.findall(part)]
        return tokens if "".join(tokens) == "".join(parts) else []


def _standard_letter(ket: np.ndarray) -> str | None:
    """Return Qiskit's letter for a normalised ket, if it has one."""
    for letter, standard in zip(_LETTERS, STANDARD_KETS.values(), strict=True):
        if np.isclose(abs(np.vdot(standard, ket)), np.linalg.norm(standard), rtol=1e-9):
            return letter
    return None


def _with_zeros(text: str, num_qubits: int) -> str:
    """Restore the leading zeros of an input that a spreadsheet has taken for a number."""
    number = _NUMBER.fullmatch(text)
    if number is None or ("," in text and text.count(",") + 1 == num_qubits):
        return text
    return (number[1] + number[2]).zfill(num_qubits)
