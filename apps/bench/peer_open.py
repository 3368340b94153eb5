"""Peers on open systems: `peer_open.py JOB.pickle RESULT.pickle`, with the interpreter that has the peer."""

import pickle
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np


def hadamard_by_qutip(starts: list[Any], cap: float) -> dict[str, Any]:
    import qutip

    try:
        from qutip_qtrl import pulseoptim
    except ImportError:
        from qutip.control import pulseoptim

    gate = (qutip.sigmax() + qutip.sigmaz()) / 2**0.5
    runs = []
    for start in [starts[0], *starts]:  # The first warms the caches.
        optimiser = pulseoptim.create_pulse_optimizer(
            qutip.liouvillian(0.05 * qutip.sigmax(), [0.1**0.5 * qutip.sigmam()]),
            [qutip.liouvillian(qutip.sigmaz()), qutip.liouvillian(qutip.sigmax())],
            qutip.to_super(qutip.qeye(2)),
            qutip.to_super(gate),
            num_tslots=10,
            evo_time=2,
            fid_err_targ=1e-3,
            min_grad=1e-20,
            max_iter=200,
            max_wall_time=cap,
        )
        optimiser.dynamics.initialize_controls(np.array(start))
        begun = time.perf_counter()
        result = optimiser.run_optimization()
        runs.append({"seconds": time.perf_counter() - begun, "pulse": result.final_amps.tolist()})
    return {"version": qutip.__version__, "runs": runs[1:]}


def iswap_by_dynamiqs(pulse: list[Any], precision: float) -> dict[str, Any]:
    """The gradient of the example lossy-iswap's `process`, on sparse operators and a basis of Hermitian inputs."""
    import dynamiqs
    import jax

    dynamiqs.set_precision("double")
    dynamiqs.set_progress_meter(False)
    p, q = dynamiqs.destroy(5, 5)
    np_, nq = p.dag() @ p, q.dag() @ q
    drift = 2 * np.pi * ((4.3796 - 4.4985) * np_ + (4.6137 - 4.4985) * nq - 0.0023 * (p.dag() @ q + q.dag() @ p))
    drift = drift - np.pi * (0.2393 * (np_ @ np_ - np_) + 0.2428 * (nq @ nq - nq))
    x, y = 0.5 * (p + q + (p + q).dag()), 0.5j * ((p + q).dag() - (p + q))
    jumps = [each / lifetime**0.5 for each, lifetime in ((p, 38000), (q, 32000), (np_, 29500), (nq, 16000))]
    first, gate = np.eye(25)[:, [0, 1, 5, 6]], np.eye(4, dtype=complex)
    gate[1:3, 1:3] = np.array([[1, 1j], [1j, 1]]) / 2**0.5
    paulis = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    basis = np.array([np.kron(a, b) / 2 for a in paulis for b in paulis])
    inputs, outputs = (kets @ basis @ kets.conj().T for kets in (first, first @ gate))
    method = dynamiqs.method.Dopri8(rtol=precision, atol=precision, max_steps=64)

    @jax.checkpoint  # type: ignore[misc]
    def through(states: Any, row: Any) -> tuple[Any, None]:
        given = dynamiqs.asqarray(states, dims=(5, 5))
        solved = dynamiqs.mesolve(drift + row[0] * x + row[1] * y, jumps, given, np.array([0, 1.0]), method=method)
        return solved.final_state.to_jax(), None

    def infidelity(amplitudes: Any) -> Any:
        last = jax.lax.scan(through, inputs, amplitudes)[0]
        return 1 - jax.numpy.sqrt(jax.numpy.vdot(outputs, last).real / 16)

    compiled = jax.jit(jax.grad(infidelity)).lower(np.array(pulse)).compile()
    begun = time.perf_counter()
    gradient = np.array(compiled(np.array(pulse)))
    return {"seconds": time.perf_counter() - begun, "gradient": gradient.tolist()}


if __name__ == "__main__":
    job = pickle.loads(Path(sys.argv[1]).read_bytes())
    answer = hadamard_by_qutip(**job) if "starts" in job else iswap_by_dynamiqs(**job)
    Path(sys.argv[2]).write_bytes(pickle.dumps(answer))
