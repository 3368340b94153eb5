"""A pipeline that Python keeps loaded, against SciPy's exponentials and finite differences."""

import sys

import numpy as np
import oracle
import pandas
import pytest
from harness import BUILD, stages, write_tables
from oracle import X, Y, Z

if not list(BUILD.glob("python/gecko/_core*.so")):
    pytestmark = pytest.mark.skip(reason="the Python module is not built")
else:
    sys.path.insert(0, str(BUILD / "python"))
    import gecko

PULSE, DT = np.random.default_rng(37).uniform(-1, 1, (8, 2)), 0.75
LOWER = [[0, 1], [0, 0]]
QUBIT = {
    "plugin": "hamiltonian",
    "parts": [{"name": "q", "kind": "qubit"}],
    "controls": ["x", "y"],
    "H": "0.3*q.Z + (x*q.X + y*q.Y)/2 + 2",
}
OBJECTIVES = [
    {"plugin": "smooth"},
    {"plugin": "process", "jumps": [{"operator": LOWER, "rate": 0.1}]},
    {"plugin": "robust", "statistic": "mean", "delta": 0.1, "samples": 3},
]


def loaded(folder, *settings, **tables):
    return gecko.Pipeline(
        write_tables(folder, **{"model": QUBIT, "stage": stages(*OBJECTIVES)} | tables), *settings
    )


def evolution(amplitudes, dt):
    return oracle.boundaries(dt, [h + 2 * np.eye(2) for h in oracle.hamiltonians(amplitudes, 0.3)])


def test_every_method_gives_the_same_figures(tmp_path):
    pipeline = loaded(tmp_path)
    scores = pipeline.evaluate(PULSE, DT)
    assert pipeline.controls == ["x", "y"]
    for found in (scores["infidelity"], pipeline.infidelity(PULSE, DT), pipeline.gradient(PULSE, DT)[0]):
        assert found == pytest.approx(oracle.infidelity(DT, PULSE, z=0.3), abs=1e-13)
    for name, value in scores["objectives"].items():
        assert pipeline.objective(name, PULSE, DT) == pytest.approx(value, rel=1e-10)
        assert pipeline.gradient(PULSE, DT, name)[0] == pytest.approx(value, rel=1e-10)
    assert pipeline.infidelity(pandas.DataFrame(PULSE[:, ::-1], columns=["y", "x"]), DT) == scores["infidelity"]


@pytest.mark.parametrize("name", [None, "smooth", "process", "robust"])
@pytest.mark.parametrize("line", [None, {"tail": 1, "oversample": 2, "filters": [{"tau": 0.3}]}])
def test_gradients_match_finite_differences(tmp_path, name, line):
    pipeline = loaded(tmp_path, {"resolution": "fixed"}, line=line)
    along = np.random.default_rng(1).normal(size=PULSE.shape)

    def value(step, longer):
        moved = (PULSE + step * along, DT + longer)
        return pipeline.objective(name, *moved) if name else pipeline.infidelity(*moved)

    _, by_amplitudes, by_dt = pipeline.gradient(PULSE, DT, name)
    assert np.vdot(by_amplitudes, along) == pytest.approx((value(1e-5, 0) - value(-1e-5, 0)) / 2e-5, abs=1e-7)
    assert by_dt == pytest.approx((value(0, 1e-5) - value(0, -1e-5)) / 2e-5, abs=1e-7)


def test_states_keep_their_phase_and_the_order_of_the_transfers(tmp_path):
    times, kets = loaded(tmp_path).states(PULSE, DT)
    assert times == pytest.approx(DT * np.arange(9))
    assert abs(kets - evolution(PULSE, DT)).max() < 1e-12
    overlapping = [{"from": "1", "to": "0"}, {"from": [0.6, 0.8], "to": [0.8, 0.6]}]
    pipeline = loaded(tmp_path, target={"transfers": overlapping}, stage=stages({"plugin": "smooth"}))
    true = evolution(PULSE, DT) @ [[0, 0.6], [1, 0.8]]
    assert abs(pipeline.states(PULSE, DT)[1] - true).max() < 1e-12
    assert abs(pipeline.populations(PULSE, DT)[1] - abs(true) ** 2).max() < 1e-12


def test_states_are_those_behind_the_line(tmp_path):
    line = {"tail": 2, "oversample": 3, "filters": [{"taps": [0.5, 0.3, 0.2]}]}
    step, seen = oracle.seen(DT, PULSE, **line)
    times, kets = loaded(tmp_path, {"resolution": "fixed"}, line=line).states(PULSE, DT)
    assert times == pytest.approx(step * np.arange(31))
    assert abs(kets - evolution(seen, step)).max() < 1e-12


def test_figures_and_states_are_of_the_device_and_not_of_its_cut(tmp_path):
    transmon = {"plugin": "transmon", "anharmonicity": [-1.0], "levels": 3}
    pipeline = loaded(tmp_path, model=transmon, stage=stages({"plugin": "smooth"}))
    lower, count = np.diag(np.sqrt(np.arange(1, 12)), 1), np.arange(12)
    drives = [(x - 1j * y) * lower / 2 for x, y in PULSE]
    true = oracle.boundaries(DT, [np.diag(-count * (count - 1) / 2) + each + each.conj().T for each in drives])
    assert pipeline.gradient(PULSE, DT)[0] == pytest.approx(1 - abs(np.vdot(X, true[-1, :2, :2])) / 2, rel=0.01)
    assert abs(pipeline.states(PULSE, DT)[1] - true[:, :3, :2]).max() < 1e-3


def test_states_follow_a_carrier(tmp_path):
    model = QUBIT | {"H": "2*q.Z + (x*cos(4*t) + y*sin(4*t))*q.X"}
    times, kets = loaded(tmp_path, model=model, stage=stages({"plugin": "smooth"})).states(PULSE, DT)
    middles = (np.arange(8 * 1024) + 0.5) * DT / 1024
    drive = (np.repeat(PULSE, 1024, axis=0) * np.column_stack([np.cos(4 * middles), np.sin(4 * middles)])).sum(
        axis=1
    )
    true = oracle.boundaries(DT / 1024, [2 * Z + each * X for each in drive])
    assert abs(kets - true[np.rint(times * 1024 / DT).astype(int)]).max() < 1e-3


def test_the_numbers_of_a_file_are_amplitudes_like_any_others(tmp_path):
    np.savetxt(tmp_path / "p.txt", PULSE)
    pipeline = loaded(tmp_path, pulse={"file": "p.txt", "scale": 4, "duration": 8 * DT}, target={"gate": "y"})
    for found in (pipeline.evaluate(PULSE, DT)["infidelity"], pipeline.infidelity(PULSE, DT)):
        assert found == pytest.approx(oracle.infidelity(DT, PULSE, Y, 0.3), abs=1e-13)


def test_refusals(tmp_path):
    pipeline = loaded(tmp_path)
    with pytest.raises(gecko.InputError, match=r"no objective named .smoth.*smooth"):
        pipeline.gradient(PULSE, DT, "smoth")
    for method in (pipeline.infidelity, pipeline.gradient, pipeline.states):
        for amplitudes, dt in ((PULSE[:, :1], DT), (PULSE, 0), (PULSE * np.nan, DT)):
            with pytest.raises(gecko.InputError):
                method(amplitudes, dt)
    with pytest.raises(gecko.InputError, match="Name one of its objectives"):
        loaded(tmp_path, target=None, stage=stages({"plugin": "smooth"})[1:]).gradient(PULSE, DT)
