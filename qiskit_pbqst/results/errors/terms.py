"""Named errors with their estimates: what a gate, an instrument and a layer have in common."""

import numbers
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from qiskit import QuantumCircuit

from qiskit_pbqst.errors import TomographyError, quoted, some
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.results.errors.kinds import Label, as_kraus, channel_of, is_rotation, kind_of
from qiskit_pbqst.results.errors.shares import Row, budget_frame, joint_cost

if TYPE_CHECKING:
    import pandas as pd

#: The chance that a budget invents a rotation, and that it invents any other error.
FALSE_ALARMS = 0.03


class Term(NamedTuple):
    """One error. If only a sum can be learnt, ``size`` is that sum and ``alike`` has the others."""

    name: str
    qubits: tuple[int, ...]
    size: Estimate
    alike: tuple[Label, ...] = ()

    @property
    def parts(self) -> list[Label]:
        """The errors whose sum it is. Those alike of another family are only confused with it."""
        family = _family(self.name)
        return [(self.name, self.qubits), *(a for a in self.alike if _family(a[0]) == family)]

    def row(self) -> Row:
        """Its row of a budget."""
        size, std = self.size.value, self.size.std
        return Row(self.name, self.qubits, size, std, kind_of(self.name).cost(size), [*self.alike])


class ErrorTerms:
    """The terms of one error generator. None needs a matrix of more qubits than its own."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = list(terms)
        self._by_label = {_ordered(*part): term for term in self.terms for part in term.parts}

    def table(self) -> "pd.DataFrame":
        """What ``errors()`` returns."""
        import pandas as pd  # Takes half a second to import.

        rows = [(t.name, t.qubits, t.size.value, t.size.std, [*t.alike]) for t in self.terms]
        return pd.DataFrame(rows, columns=["error", "qubits", "size", "size_std", "alike"])

    def find(self, name: str, qubits: int | Sequence[int] | None = None) -> Estimate:
        """What ``error()`` returns. The qubits may be left out if the name has only one place."""
        named = [label for label in self._by_label if label[0] == name]
        if qubits is None and len(named) == 1:
            return self._by_label[named[0]].size
        if not isinstance(name, str) or not self._knows(name):
            examples = sorted({_family(t.name): t.name for t in self.terms[::-1]}.values())
            raise TomographyError(
                f"There is no error {quoted(name)}. errors() lists them, with names such as "
                f"{', '.join(map(repr, examples))}."
            )
        term = self._by_label.get(_ordered(name, _as_qubits(qubits)))
        if term is None:
            raise TomographyError(
                f"There is no {name!r} on the qubits {quoted(qubits)}. Give one of "
                f"{some([place for _, place in named])}, numbered as in the circuit."
            )
        return term.size

    def standing_out(self) -> list[Term]:
        """Those whose interval lies clear of 0, at a level that allows for their number."""
        numbers = Counter(is_rotation(term.name) for term in self.terms)

        def stands_out(term: Term) -> bool:
            is_angle = is_rotation(term.name)
            low, high = term.size.interval(1 - FALSE_ALARMS / numbers[is_angle])
            return low > 0 or (is_angle and high < 0)

        return list(filter(stands_out, self.terms))

    def budget(self, infidelity: float) -> "pd.DataFrame":
        """What ``error_budget()`` returns: the terms that stand out, and then the rest."""
        rows = [term.row() for term in self.standing_out()]
        table = budget_frame(rows, joint_cost(rows), infidelity)
        table.attrs["alike"] = "plus"  # A row holds their sum, and not one or the other.
        return table

    def noise(self, num_qubits: int) -> QuantumCircuit:
        """A channel on each qubit and pair, which Aer can run. A sum is shared out evenly."""
        groups = defaultdict(list)
        for term in self.terms:
            for name, qubits in (_ordered(*part) for part in term.parts):
                groups[qubits].append((name, term.size.value / len(term.parts)))
        circuit = QuantumCircuit(num_qubits, name="noise")
        for qubits in sorted(groups, key=lambda qubits: (len(qubits), qubits)):
            circuit.append(as_kraus(channel_of(groups[qubits])).to_instruction(), qubits)
        return circuit

    def _knows(self, name: str) -> bool:
        return any(sorted(own) == sorted(name) for own, _ in self._by_label)


def _family(name: str) -> str:
    return "r" if is_rotation(name) else name.partition("_")[0]


def _ordered(name: str, qubits: tuple[int, ...]) -> Label:
    """The same error with its qubits in rising order: rzx on (1, 0) is rxz on (0, 1)."""
    head, *words = ("r", name[1:]) if is_rotation(name) else name.split("_")
    if any(len(word) != len(qubits) for word in words):
        return name, qubits
    order = sorted(range(len(qubits)), key=qubits.__getitem__)
    words = ["".join(word[place] for place in order) for word in words]
    return ("" if is_rotation(name) else "_").join([head, *words]), tuple(sorted(qubits))


def _as_qubits(qubits: Any) -> tuple[int, ...]:
    """Anything but whole numbers gives no qubits, on which no error acts."""
    listed = list(qubits) if isinstance(qubits, Iterable) else [qubits]
    is_whole = all(isinstance(qubit, numbers.Integral) for qubit in listed)
    return tuple(map(int, listed)) if is_whole else ()
