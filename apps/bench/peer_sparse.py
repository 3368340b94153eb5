"""The gradient of a state transfer on a spin chain by SciPy and by dynamiqs: python peer_sparse.py JOB RESULT"""

import functools
import pickle
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from problems import LETTERS, Array
from scipy import sparse, special


def operator(terms: dict[str, float]) -> Any:
    words = [
        size * functools.reduce(sparse.kron, [sparse.csr_matrix(LETTERS[letter]) for letter in word])
        for word, size in terms.items()
    ]
    return sparse.csr_matrix(sum(words[1:], words[0]), dtype=complex)


def by_scipy(job: dict[str, Any]) -> Callable[[], Array]:
    """Gecko's own algorithm, with SciPy's products. That is several times faster than with expm_multiply."""
    matrices = [operator(terms) for terms in (job["drift"], *job["controls"])]
    identity = sparse.identity(matrices[0].shape[0], format="csr")
    pattern = sparse.csr_matrix(sum(map(abs, matrices), identity), dtype=complex)
    values = np.array([np.ravel(each[pattern.nonzero()]) for each in (*matrices, identity)])
    diagonal = values[-1] != 0

    def expand(row: Array) -> tuple[Any, Array, float]:
        entries = values[0] + row @ values[1:-1]
        centres = entries[diagonal].real
        radii = np.add.reduceat(abs(entries), pattern.indptr[:-1]) - abs(centres)
        low, high = (centres - radii).min(), (centres + radii).max()
        centre, radius, orders = (high + low) / 2, (high - low) / 2, np.arange(80)
        weights = 2 * (-1j) ** orders * special.jv(orders, radius * job["dt"]) * np.exp(-1j * centre * job["dt"])
        weights[0] /= 2
        scaled = (entries - centre * values[-1]) * (2 / radius)
        kept = np.flatnonzero(abs(weights) > 2e-15)[-1] + 1
        return sparse.csr_matrix((scaled, pattern.indices, pattern.indptr)), weights[:kept], radius

    def gradient() -> Array:
        state, kept = job["from"].astype(complex), []
        for row in job["pulse"]:
            twice, weights, radius = expand(row)
            series = np.empty((len(weights), len(state)), complex)
            series[:2] = state, twice @ state / 2
            for order in range(2, len(weights)):
                series[order] = twice @ series[order - 1] - series[order - 2]
            state = weights @ series
            kept.append((twice, weights, radius, series))
        overlap = np.vdot(job["to"], state)
        slope, slopes = -job["to"] * overlap / abs(overlap), []
        for twice, weights, radius, series in reversed(kept):
            back = np.zeros((len(weights) + 2, len(state)), complex)
            for order in range(len(weights) - 1, 0, -1):
                back[order] = weights[order].conj() * slope + twice @ back[order + 1] - back[order + 2]
            slope = weights[0].conj() * slope + twice @ back[1] / 2 - back[2]
            series[0] /= 2
            left, right = back[1 : len(weights)].T.copy(), series[:-1].T.copy()
            slopes.append([2 / radius * np.vdot(left, each @ right).real for each in matrices[1:]])
        return np.array(slopes[::-1])

    return gradient


def by_dynamiqs(job: dict[str, Any], precision: float) -> Callable[[], Array]:
    import dynamiqs
    import jax

    dynamiqs.set_precision("double")
    dynamiqs.set_progress_meter(False)

    def diagonals(terms: dict[str, float]) -> Any:
        stored = operator(terms).todia()
        return dynamiqs.sparsedia_from_dict({int(offset): stored.diagonal(offset) for offset in stored.offsets})

    drift, *controls = map(diagonals, (job["drift"], *job["controls"]))
    method = dynamiqs.method.Dopri8(rtol=precision, atol=precision, max_steps=16)

    def through(state: Any, row: Any) -> tuple[Any, None]:
        """A solve for each slice is quicker and more exact than one with a piecewise-constant Hamiltonian."""
        hamiltonian = sum((row[index] * control for index, control in enumerate(controls)), drift)
        solved = dynamiqs.sesolve(hamiltonian, dynamiqs.asqarray(state), np.array([0, job["dt"]]), method=method)
        return solved.final_state.to_jax(), None

    def infidelity(pulse: Any) -> Any:
        state = jax.lax.scan(through, job["from"].astype(complex)[:, None], pulse)[0]
        return 1 - abs(jax.numpy.vdot(job["to"], state[:, 0]))

    compiled = jax.jit(jax.grad(infidelity)).lower(job["pulse"]).compile()
    return lambda: np.array(compiled(job["pulse"]))


def timed(gradient: Callable[[], Array]) -> dict[str, Any]:
    """The median of five calls, or of as many as begin within ten seconds."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 10:
        begun = time.perf_counter()
        found = gradient()
        times.append(time.perf_counter() - begun)
    return {"seconds": statistics.median(times), "gradient": found.tolist()}


if __name__ == "__main__":
    given: dict[str, Any] = {
        key: np.array(item) if key in ("from", "to", "pulse") else item
        for key, item in pickle.loads(Path(sys.argv[1]).read_bytes()).items()
    }
    chosen = by_dynamiqs(given, given["precision"]) if "precision" in given else by_scipy(given)
    Path(sys.argv[2]).write_bytes(pickle.dumps(timed(chosen)))
