"""One Jacobian with its Newton step on a GPU, in PyTorch or JAX.

The method is Gecko's own, and so is the precision: single, with TF32 in the products that make the columns. The
model must be real and traceless. A Hermitian matrix's coordinates are Re + Im, which spares the peers a gather.
"""

import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

ROUGH = 0.04  # the fraction of the residual that conjugate residuals may leave


def adjoint(matrices: Any) -> Any:
    return matrices.conj().swapaxes(-1, -2)


def columns(xp: Any, generators: Any, phases: Any, vectors: Any, frames: Any, times: Callable[..., Any]) -> Any:
    """J^T, with each control's rows at a mean square of 1, and the factor that this took."""
    weights = xp.sinc((phases[:, :, None] - phases[:, None, :]) / (2 * np.pi))
    rotated = times(adjoint(vectors), times(generators[:, None], vectors)) * weights
    real, imaginary = frames.real, frames.imag
    rows = times(times(real + imaginary, rotated), adjoint(real)) + times(
        times(imaginary - real, rotated), adjoint(imaginary)
    )
    factors = (rows**2).sum((2, 3)).mean(1) ** -0.5
    return (rows * factors[:, None, None, None]).reshape(len(generators) * len(phases), -1), factors


def conjugate_residual(rows: Any, shift: float, state: tuple[Any, ...]) -> tuple[Any, ...]:
    solution, left, direction, image, last = state
    product = (rows @ left) @ rows + shift * left
    size = left @ product
    direction, image = left + size / last * direction, product + size / last * image
    length = size / (image @ image)
    return solution + length * direction, left - length * image, direction, image, size


def with_torch(job: dict[str, Any], shift: float) -> Callable[[], Any]:
    import torch

    drift, generators, pulse, residual = (
        torch.tensor(job[key], dtype=torch.float32, device="cuda")
        for key in ("drift", "generators", "pulse", "residual")
    )

    def step() -> Any:
        torch.backends.cuda.matmul.allow_tf32 = False
        phases, vectors = torch.linalg.eigh(drift + torch.tensordot(pulse, generators, 1))
        half = vectors * torch.exp(0.5j * phases)[:, None]
        products = half.conj() @ adjoint(half)
        for level in range(len(pulse).bit_length()):
            products[2**level :] = products[2**level :] @ products[: -(2**level)]
        torch.backends.cuda.matmul.allow_tf32 = True
        rows, factors = columns(torch, generators, phases, vectors, adjoint(products) @ half.conj(), torch.matmul)
        if job["direct"]:
            factor = torch.linalg.cholesky(rows.T @ rows + shift * torch.eye(len(residual), device="cuda"))
            solution = torch.cholesky_solve(residual[:, None], factor)[:, 0]
        else:
            state: tuple[Any, ...] = (0 * residual, residual, 0 * residual, 0 * residual, 1.0)
            while state[1].norm() > ROUGH * residual.norm():
                state = conjugate_residual(rows, shift, state)
            solution = state[0]
        return ((rows @ solution).reshape(len(factors), -1) * factors[:, None]).cpu().numpy()

    return step


def with_jax(job: dict[str, Any], shift: float) -> Callable[[], Any]:
    import jax
    import jax.numpy as jnp

    def exactly(left: Any, right: Any) -> Any:
        return jnp.matmul(left, right, precision="highest")

    def step(drift: Any, generators: Any, pulse: Any, residual: Any) -> Any:
        phases, vectors = jnp.linalg.eigh(drift + jnp.tensordot(pulse, generators, 1, precision="highest"))
        half = vectors * jnp.exp(0.5j * phases)[:, None]
        products = jax.lax.associative_scan(lambda a, b: exactly(b, a), exactly(half.conj(), adjoint(half)))
        frames = exactly(adjoint(products), half.conj())
        rows, factors = columns(jnp, generators, phases, vectors, frames, jnp.matmul)
        if job["direct"]:
            factor = jax.scipy.linalg.cho_factor(rows.T @ rows + shift * jnp.eye(len(residual)), lower=True)
            solution = jax.scipy.linalg.cho_solve(factor, residual)
        else:
            solution = jax.lax.while_loop(
                lambda state: jnp.linalg.norm(state[1]) > ROUGH * jnp.linalg.norm(residual),
                lambda state: conjugate_residual(rows, shift, state),
                (0 * residual, residual, 0 * residual, 0 * residual, jnp.float32(1)),
            )[0]
        return (rows @ solution).reshape(len(factors), -1) * factors[:, None]

    given = [jnp.asarray(job[key], jnp.float32) for key in ("drift", "generators", "pulse", "residual")]
    compiled = jax.jit(step)
    return lambda: np.asarray(compiled(*given))


def main() -> None:
    job = pickle.loads(Path(sys.argv[1]).read_bytes())
    shift = job["damping"] * job["pulse"].size / len(job["residual"])
    step = {"PyTorch": with_torch, "JAX": with_jax}[job["peer"]](job, shift)
    found = step()
    times: list[float] = []
    while len(times) < 9 and sum(times) < 2:
        begun = time.perf_counter()
        step()
        times.append(time.perf_counter() - begun)
    Path(sys.argv[2]).write_bytes(pickle.dumps({"seconds": median(times), "step": found.ravel().tolist()}))


if __name__ == "__main__":
    main()
