"""Telling true rotations from those that only imitate a rotation of no known kind.

Enough named rotations can imitate any other. So each must account for more of the coherent error
than the best of them would for an error in a random direction.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import chdtri

from qiskit_pbqst.results.budget.explanation import FALSE_MISFIT, Explanation
from qiskit_pbqst.results.budget.kinds import Error, LocalError
from qiskit_pbqst.results.budget.unnamed import Admixture, with_turn

# Up to so many rotations of pairs are believed as they are, if they leave no coherent error.
_FEW_PAIRS = 2


def can_imitate(candidates: Sequence[LocalError], num_qubits: int) -> bool:
    """Whether there are rotations to spare. Those of one qubit are a basis."""
    return sum(error.kind.is_rotation for error in candidates) > _dimensions(num_qubits) + 1


def without_imitations(
    found: Explanation, candidates: Sequence[LocalError], penalty: Callable[[Error], float]
) -> tuple[Explanation, float]:
    """Put one unnamed turn in the place of the imitations, and of any coherent error that is left.

    Returns:
        The explanation, which is ``found`` itself if it needs no turn. And the variance that the
        turn gives the angles of the other rotations, in units of shot noise.
    """
    dims = _dimensions(found.data.num_qubits)
    rotations = [error for error in found.named if error.kind.is_rotation]
    left, covariance = found.deviance - with_turn(found).fitted().deviance, found.covariance
    is_complete = left < chdtri(dims, FALSE_MISFIT)

    def unexplained(dropped: Sequence[Error]) -> float:
        places = [found.errors.index(error) for error in dropped]
        sizes = found.sizes[places]
        return left + sizes @ np.linalg.solve(covariance[np.ix_(places, places)], sizes)

    def scatter(dropped: Sequence[Error]) -> float:
        return max(unexplained(dropped) / dims, 1.0)

    def cost(dropped: Sequence[Error]) -> float:
        """Minus twice the log likelihood of a random turn of unknown size, less what is saved."""
        turn = min(unexplained(dropped), dims) + dims * math.log(scatter(dropped))
        # A precise angle is a larger coincidence, and costs the logarithm of its gain too.
        gains = [max(unexplained([error]) - left, 1) for error in dropped]
        return turn - sum(map(penalty, dropped)) - sum(map(math.log, gains))

    is_simple = is_complete and sum(len(error.qubits) > 1 for error in rotations) <= _FEW_PAIRS
    choices: list[list[Error]] = [[]]
    are_redundant = can_imitate(candidates, found.data.num_qubits)
    while are_redundant and not is_simple and len(choices) <= len(rotations):
        longer = [[*choices[-1], error] for error in rotations if error not in choices[-1]]
        choices.append(min(longer, key=unexplained))
    dropped = min(choices, key=cost)
    if is_complete and not dropped:
        return found, 1.0
    admixtures = [error for error in found.errors if isinstance(error, Admixture)]
    turned = with_turn(found.without([*dropped, *admixtures])).fitted()
    return turned, scatter(dropped) if are_redundant else 1.0


def _dimensions(num_qubits: int) -> int:
    """The real dimensions in which a rotation can move a ket."""
    return 2 * 2**num_qubits - 2
