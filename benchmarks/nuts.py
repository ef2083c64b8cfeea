"""Effective samples a second, beside NumPyro's NUTS on the same posterior.

Both sample the likelihood at λ = m under the flat prior, α = d, with four chains on all the cores.
That prior is the one that suits NUTS best: ρ = W·W† / Tr(W·W†), with W a standard Gaussian matrix.
Times include warm-up and not compilation. Both are judged on the same traces by the same code.

    python -m benchmarks.nuts [--qubits 1 2 3 4 5]
"""

import argparse
import itertools
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.infer.hmc import hmc

from benchmarks import states
from benchmarks.tables import Table
from qiskit_pbqst import fit
from qiskit_pbqst.sampling.convergence import check_convergence

SHOTS, CHAINS = 1000, 4
WARMUP, STEPS = 300, 500
STATES = {"pure": states.random_pure, "depolarised": states.depolarised}
KETS = np.array([[1, 1], [1, -1], [1, 1j], [1, -1j], [2**0.5, 0], [0, 2**0.5]]) / 2**0.5
#: From one qubit's entries ρ_ab to its six probabilities.
QUBIT_MAP = np.einsum("ka,kb->kab", KETS.conj(), KETS).reshape(6, 4)


def state_of(parts):
    factor = parts[0] + 1j * parts[1]
    return factor @ factor.conj().T / jnp.sum(parts**2)


def paired_axes(num_qubits):
    return np.arange(2 * num_qubits).reshape(2, -1).T.ravel()


def log_likelihood(rho, cells, num_qubits):
    """In O(6^n), one qubit at a time, so that the peer is not held back by dense projectors."""
    values = rho.reshape((2,) * 2 * num_qubits).transpose(paired_axes(num_qubits))
    for _ in range(num_qubits):
        values = values.reshape(4, -1).T @ QUBIT_MAP.T
    return cells @ jnp.log(values.real.ravel())


def nuts_draws(counts, start):
    """The seconds taken, the states (chain, step, d, d) and their log likelihoods."""
    n = len(start).bit_length() - 1
    cells = counts.reshape((3,) * n + (2,) * n).transpose(paired_axes(n)).ravel().astype(float)
    begin, advance = hmc(
        lambda parts: jnp.sum(parts**2) / 2 - log_likelihood(state_of(parts), cells, n), algo="NUTS"
    )

    def step(chain, _):
        chain = advance(chain)
        rho = state_of(chain.z)
        return chain, (rho, log_likelihood(rho, cells, n))

    def run(parts, key):
        return jax.lax.scan(step, begin(parts, WARMUP, rng_key=key), length=WARMUP + STEPS)[1]

    # Like ours, its chains start near the state, and share each component among all the columns.
    values, vectors = np.linalg.eigh(start)
    root = len(start) * 2**0.5 * vectors * np.sqrt(values.clip(0) + 1 / counts.sum())
    factors = root @ np.linalg.qr(np.random.default_rng(0).normal(size=(CHAINS, *root.shape)))[0]
    parts = np.stack([factors.real, factors.imag], axis=1)
    arguments = parts, jax.random.split(jax.random.PRNGKey(0), CHAINS)
    compiled = jax.pmap(run).lower(*arguments).compile()
    began = time.perf_counter()
    rhos, likelihoods = map(np.asarray, compiled(*arguments))
    return time.perf_counter() - began, rhos[:, WARMUP:], likelihoods[:, WARMUP:]


def traces_like(posterior, rhos, likelihoods):
    """The quantities that `posterior` traced, for other draws."""
    columns = [likelihoods, np.sum(np.abs(rhos) ** 2, axis=(2, 3))]
    for name in posterior.traces:
        if name.startswith(("re_", "im_")):
            part, i, j = name.split("_")
            entry = rhos[:, :, int(i), int(j)]
            columns.append(entry.real if part == "re" else entry.imag)
    return np.stack(columns, axis=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--qubits", type=int, nargs="+", default=[1, 2, 3, 4])
    sizes = parser.parse_args().qubits
    numpyro.set_host_device_count(CHAINS)
    numpyro.enable_x64()

    fit(np.full((9, 4), 100), seed=1, progress=False)  # Loads the kernels.
    table = Table(
        "Qubits", "State", "Ours, ESS/s", "NUTS, ESS/s", "Times faster", "R̂, NUTS",
        "Distance of the means, over the posterior's width",
    )  # fmt: skip
    for num_qubits, name in itertools.product(sizes, STATES):
        rng = np.random.default_rng(num_qubits)
        counts = states.draw_counts(STATES[name](num_qubits, rng)[0], SHOTS, rng)
        began = time.perf_counter()
        posterior = fit(counts, lam=SHOTS, alpha=2**num_qubits, seed=1, progress=False)
        ours = posterior.diagnostics.ess / (time.perf_counter() - began)

        seconds, rhos, likelihoods = nuts_draws(counts, posterior.mean.data)
        r_hat, ess = check_convergence(traces_like(posterior, rhos, likelihoods))
        distance = np.linalg.norm(rhos.mean(axis=(0, 1)) - posterior.mean.data)
        width = np.sqrt(rhos.var(axis=(0, 1)).sum())
        theirs = ess / seconds
        table.add(num_qubits, name, ours, theirs, ours / theirs, r_hat, float(distance / width))


if __name__ == "__main__":
    main()
