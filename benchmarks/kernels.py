"""An a-MH step against one dense loss, and a gradient against its matrix products, on one core.

python -m benchmarks.kernels
"""

import numpy as np
from scipy.linalg.blas import get_blas_funcs
from threadpoolctl import threadpool_limits

from benchmarks import states
from benchmarks.dense import DenseChain, DenseLoss
from benchmarks.tables import Table
from benchmarks.timing import seconds_each, time_step
from qiskit_pbqst.sampling.proposals import PROPOSALS
from qiskit_pbqst.sampling.proposals.printed import PrintedPcn

SHOTS = 1000


def case(num_qubits):
    rng = np.random.default_rng(0)
    rho, _ = states.depolarised(num_qubits, rng)
    return rho, states.draw_counts(rho, SHOTS, rng)


def steps_against_dense():
    rho, counts = case(5)
    chain = DenseChain(DenseLoss(counts), SHOTS / 2, len(rho), np.random.default_rng(0))
    dense = seconds_each(lambda count: [chain.loss(chain.y, chain.z) for _ in range(count)])
    table = Table("5 qubits", "Microseconds", "Times faster")
    table.add("one dense NumPy loss", 1e6 * dense, "")
    steps = {
        "as printed": PrintedPcn(0.03, 0.02),
        "weight-aware, all three moves": PROPOSALS["pcn"],
    }
    for name, proposal in steps.items():
        seconds, _ = time_step(rho, counts, "prob", SHOTS / 2, proposal)
        table.add(f"one a-MH step, {name}", 1e6 * seconds, dense / seconds)


def product_seconds(dim):
    """A product of 4d³ operations by BLAS, in single precision. A gradient has 10d³."""
    dtype = np.float32
    tall, square = np.ones((2 * dim, dim), dtype, "F"), np.ones((dim, dim), dtype, "F")
    out, gemm = np.empty_like(tall), get_blas_funcs("gemm", dtype=dtype)
    return seconds_each(
        lambda count: [gemm(1.0, tall, square, 0.0, out, 0, 0, 1) for _ in range(count)]
    )


def gradients_against_products():
    table = Table("Qubits", "Gradient and leap, µs", "Its products by BLAS, µs", "Ratio")
    for num_qubits in range(4, 9):
        rho, counts = case(num_qubits)
        seconds, evaluations = time_step(rho, counts, "likelihood", SHOTS, PROPOSALS["hamiltonian"])
        gradient, floor = seconds / evaluations, 2.5 * product_seconds(len(rho))
        table.add(num_qubits, 1e6 * gradient, 1e6 * floor, gradient / floor)


if __name__ == "__main__":
    with threadpool_limits(1):
        steps_against_dense()
        print()
        gradients_against_products()
