"""The map that a circuit should apply for each outcome of its own measurements.

The circuit acts on halves of Bell pairs. Each measurement and reset splits the state into branches,
which are pure and carry their classical bits, so that feed-forward is followed exactly.
"""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import (
    CASE_DEFAULT,
    Bit,
    BoxOp,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    IfElseOp,
    QuantumCircuit,
    SwitchCaseOp,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.controlflow import node_resources
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Choi, Operator, Statevector

from qiskit_pbqst.errors import TomographyError

# Bounds a simulation to some tens of megabytes.
_MOST_AMPLITUDES = 2**21
_IGNORED = ("barrier", "delay", "kraus", "superop", "quantum_channel", "roerror")
_OPERATORS: dict[str, Callable[..., int]] = {
    "BIT_AND": operator.and_, "BIT_OR": operator.or_, "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_, "LOGIC_OR": operator.or_, "LOGIC_NOT": operator.not_,
    "EQUAL": operator.eq, "NOT_EQUAL": operator.ne, "LESS": operator.lt, "GREATER": operator.gt,
    "LESS_EQUAL": operator.le, "GREATER_EQUAL": operator.ge,
}  # fmt: skip


class _Branch(NamedTuple):
    """The state is not normalised: its squared length is the branch's probability."""

    state: Statevector
    ones: frozenset[int] = frozenset()


def outcome_labels(num_bits: int) -> tuple[str, ...]:
    """Every outcome, in the order of their numbers."""
    return tuple(f"{outcome:0{num_bits}b}"[:num_bits] for outcome in range(2**num_bits))


def ideal_instrument(
    circuit: QuantumCircuit, inputs: Sequence[int], outputs: Sequence[int], clbits: Sequence[int]
) -> dict[str, Choi]:
    """Return the map from `inputs` to `outputs` for each value of `clbits`, the first rightmost.

    Other qubits start in 0, other bits are averaged over, and noise channels are left out.

    Raises:
        TomographyError: If it cannot be had cheaply or rightly. The message says why.
    """
    last = [circuit.qubits[qubit] for qubit in outputs]
    steps, live = [], {*last, *(circuit.clbits[bit] for bit in clbits)}
    for step in reversed(circuit.data):
        if step.name not in _IGNORED and not live.isdisjoint([*step.qubits, *step.clbits]):
            steps.append(step)
            live.update(step.qubits, step.clbits, node_resources(_selector(step)).clbits)
            live.update(bit for each in node_resources(_selector(step)).cregs for bit in each)
    used = [qubit for k, qubit in enumerate(circuit.qubits) if qubit in live or k in inputs]
    # The wires are the outputs, then the inputs' partners, and then all that is traced out.
    order = [*last, *inputs, *(qubit for qubit in used if qubit not in last)]
    wires: dict[Any, int] = {bit: place for place, bit in enumerate(order)}
    wires |= {bit: place for place, bit in enumerate(circuit.clbits)}
    _check_size(2 ** len(order))
    pairs = QuantumCircuit(len(order))
    for qubit in inputs:
        pairs.h(wires[qubit])
        pairs.cx(wires[qubit], wires[circuit.qubits[qubit]])

    size = 2 ** (len(inputs) + len(outputs))
    maps = np.zeros((2 ** len(clbits), size, size), dtype=complex)
    try:
        for state, ones in _run(steps[::-1], wires, _Branch(Statevector(pairs))):
            outcome = sum((bit in ones) << place for place, bit in enumerate(clbits))
            kraus = state.data.reshape(-1, size)
            maps[outcome] += 2 ** len(inputs) * kraus.T @ kraus.conj()
    except (QiskitError, TypeError) as error:
        raise TomographyError(f"the circuit cannot be simulated ({error})") from None
    return dict(zip(outcome_labels(len(clbits)), map(Choi, maps), strict=True))


def _check_size(amplitudes: int) -> None:
    if amplitudes > _MOST_AMPLITUDES:
        raise TomographyError("its outcomes depend on too many qubits and measurements")


def _run(
    steps: Iterable[CircuitInstruction], wires: Mapping[Bit, int], start: _Branch
) -> list[_Branch]:
    branches = [start]
    for step in steps:
        if step.name not in _IGNORED:
            branches = [new for branch in branches for new in _applied(step, wires, branch)]
            _check_size(len(branches) * start.state.dim)
    return branches


def _applied(step: CircuitInstruction, wires: Mapping[Bit, int], old: _Branch) -> Iterator[_Branch]:
    qubits, bits = ([wires[bit] for bit in own] for own in (step.qubits, step.clbits))
    # Providers add variants, such as measure_2, reset_2 and measure_reset.
    if step.name.startswith(("measure", "reset")) and len(qubits) == 1:
        for value in 0, 1:
            kraus = np.zeros((2, 2))
            kraus[0 if "reset" in step.name else value, value] = 1
            state = old.state.evolve(Operator(kraus), qubits)
            if state.trace() > 1e-20:
                yield _Branch(state, old.ones | {*bits} if value else old.ones - {*bits})
    elif hasattr(step.operation, "__array__"):
        yield old._replace(state=old.state.evolve(Operator(step.operation), qubits))
    elif (body := _body(step, lambda bit: wires[bit] in old.ones)) is not None:
        inner = dict(zip([*body.qubits, *body.clbits], qubits + bits, strict=True))
        yield from _run(body.data, {**wires, **inner}, old)
    else:
        yield old


def _body(step: CircuitInstruction, read: Callable[[Clbit], bool]) -> QuantumCircuit | None:
    """The circuit that an instruction runs, for these values of the bits."""
    operation, value = step.operation, _value(_selector(step), read)
    if isinstance(operation, IfElseOp):
        return operation.params[0 if value else 1]
    if isinstance(operation, SwitchCaseOp):
        return operation.cases().get(value, operation.cases().get(CASE_DEFAULT))
    body = (
        operation.body if isinstance(operation, BoxOp) else getattr(operation, "definition", None)
    )
    if body is None:
        raise TomographyError(f"it has the instruction {step.name}")
    return body


def _selector(step: CircuitInstruction) -> expr.Expr:
    """The expression that chooses what an instruction does."""
    if isinstance(step.operation, IfElseOp):
        condition = step.operation.condition
        if isinstance(condition, expr.Expr):
            return condition
        bits, value = condition
        return expr.equal(bits, bool(value) if isinstance(bits, Clbit) else value)
    return expr.lift(step.operation.target if isinstance(step.operation, SwitchCaseOp) else True)


def _value(node: expr.Expr, read: Callable[[Clbit], bool]) -> int:
    match node:
        case expr.Value():
            return int(node.value)
        case expr.Var(var=Clbit()):
            return read(node.var)
        case expr.Var(var=ClassicalRegister()):
            return sum(read(bit) << place for place, bit in enumerate(node.var))
        case expr.Cast() | expr.Unary(op=expr.Unary.Op.BIT_NOT):
            value, width = _value(node.operand, read), getattr(node.type, "width", 0)
            value = value if isinstance(node, expr.Cast) else ~value % 2 ** max(width, 1)
            return value % 2**width if width else bool(value)
        case expr.Index():
            return _value(node.target, read) >> _value(node.index, read) & 1
        case expr.Unary() if node.op.name in _OPERATORS:
            return _OPERATORS[node.op.name](_value(node.operand, read))
        case expr.Binary() if node.op.name in _OPERATORS:
            return _OPERATORS[node.op.name](_value(node.left, read), _value(node.right, read))
    raise TomographyError("it has a condition on more than comparisons and logic of measured bits")
