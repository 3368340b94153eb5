"""Pulses on an instrument's clock."""

import numpy as np
import oracle
import pytest
from harness import gecko, pulse, run, stages, start_from, write_tables
from scipy.signal import lfilter

DRIVE = [{"name": "d", "i": "x", "q": "y", "max": 1}]
FASTEST = stages({"plugin": "duration"}, free_duration=True)


@pytest.mark.parametrize("duration, slices", [(6, 24), (5.1, 24), (6.01, 28)])
def test_the_slices_follow_from_the_duration(tmp_path, duration, slices):
    result = run(
        write_tables(tmp_path, pulse={"duration": duration, "clock": 0.25, "granularity": 4}), tmp_path / "a"
    )
    dt, amplitudes = pulse(tmp_path / "a/pulse.csv")
    assert (dt, len(amplitudes)) == (0.25, slices) and oracle.infidelity(dt, amplitudes) < 1e-7
    assert bool(result["notes"]) == (duration != 6)
    assert run(tmp_path / "a/pipeline.toml", tmp_path / "b")["slices"] == slices


def test_a_file_is_put_on_the_clock(tmp_path):
    np.save(tmp_path / "p.npy", given := np.array([[1.0, 2], [3, 4]]))
    dt, amplitudes = start_from(tmp_path, "p.npy", clock=0.5)[0]
    assert dt == 0.5 and (amplitudes == given).all()
    assert (start_from(tmp_path, "p.npy", clock=0.5, duration=2)[0][1] == np.repeat(given, 2, axis=0)).all()


@pytest.mark.parametrize(
    "clock, granularity", [(0.1, 1), (0.1, 5), (0.01, 1), (0.7, 2), (np.pi / 8.01, 1), (1e-9 / 3, 16)]
)
def test_the_shortest_pi_pulse_is_the_next_whole_one(tmp_path, clock, granularity):
    unit = 1e-9 if clock < 1e-6 else 1
    shape = {
        "duration": 9 * unit,
        "clock": clock,
        "granularity": granularity,
        "drives": [DRIVE[0] | {"max": 1 / unit}],
    }
    result = run(write_tables(tmp_path, pulse=shape, stage=FASTEST), tmp_path / "out")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    assert dt == clock and len(amplitudes) == granularity * np.ceil(np.pi * unit / clock / granularity)
    assert oracle.infidelity(dt, amplitudes) < 1e-7 and np.hypot(*amplitudes.T).max() * unit <= 1 + 1e-12
    assert result["stages"][-1]["objectives"][0]["after"] == pytest.approx(dt * len(amplitudes))


def test_a_limit_is_met_on_the_clock(tmp_path):
    """n samples that change by at most s dt from zero to zero have an area of at most s dt^2 floor((n + 1)^2/4)."""
    model = {"plugin": "pauli", "controls": [{"name": "x", "terms": {"X": 0.5}}]}
    stage = stages(
        {"plugin": "duration"}, {"plugin": "slew", "weight": 0}, free_duration=True, limits={"slew": 0.5}
    )
    run(write_tables(tmp_path, model=model, pulse={"duration": 8, "clock": 0.2}, stage=stage), tmp_path / "out")
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    assert len(amplitudes) == next(n for n in range(99) if 0.5 * dt**2 * ((n + 1) ** 2 // 4) >= np.pi)
    assert oracle.slew(dt, amplitudes) <= 0.5


def test_taps_stay_fixed_in_time(tmp_path):
    """They keep 80% of the area, so the pulse must be a quarter longer."""
    line = {"tail": 3, "filters": [{"taps": [0.4, 0.3, 0.1]}]}
    run(
        write_tables(tmp_path, pulse={"duration": 8, "clock": 0.1, "drives": DRIVE}, line=line, stage=FASTEST),
        tmp_path / "out",
    )
    dt, amplitudes = pulse(tmp_path / "out/pulse.csv")
    assert len(amplitudes) == np.ceil(np.pi / 0.08)
    assert oracle.infidelity(dt, lfilter([0.4, 0.3, 0.1], [1], np.pad(amplitudes, ((0, 3), (0, 0))), axis=0)) < 1e-7


@pytest.mark.parametrize(
    "shape, stage, said",
    [
        ({"duration": 6, "slices": 8, "clock": 0.5}, None, "make 12"),
        ({"duration": 6, "slices": 8, "granularity": 4}, None, "Give `clock`"),
        ({"duration": 6, "clock": 1e-9}, None, "past the limit"),
        ({"clock": 0.5}, None, "duration"),
        ({"duration": 6, "clock": 0.5}, [{"kind": "refine", "factor": 2}], "off its `clock`"),
        ({"duration": 6, "clock": 0.5}, [{"kind": "resample", "dt": 0.3}], "off its `clock`"),
        (
            {"duration": 6, "clock": 0.5, "granularity": 4},
            [{"kind": "gaussian", "sigma": 1, "pad": 1}],
            "`granularity`",
        ),
    ],
)
def test_what_would_leave_the_clock_is_refused(tmp_path, shape, stage, said):
    assert said in gecko("check", write_tables(tmp_path, pulse=shape, stage=stage), status=2).stderr


def test_one_granule_may_be_far_above_the_shortest_duration(tmp_path):
    shape = {"duration": 20, "clock": 0.1, "granularity": 64, "drives": DRIVE}
    assert run(write_tables(tmp_path, pulse=shape, stage=FASTEST), tmp_path / "out")["slices"] == 64


@pytest.mark.parametrize("duration", [4, 8])
def test_a_limit_on_the_duration_rounds_down(tmp_path, duration):
    stage = stages(
        {"plugin": "power"}, {"plugin": "duration", "weight": 0}, free_duration=True, limits={"duration": 5}
    )
    shape = {"duration": duration, "clock": 0.1, "granularity": 4}
    run(write_tables(tmp_path, pulse=shape, stage=stage), tmp_path / "out")
    amplitudes = pulse(tmp_path / "out/pulse.csv")[1]
    assert len(amplitudes) == 48 and abs(amplitudes[:, 0]) == pytest.approx(np.pi / 4.8, rel=1e-3)


@pytest.mark.parametrize("duration", [4, 40])
def test_a_weighted_sum_has_its_best_length_from_any_start(tmp_path, duration):
    """The squared steps of the smoothest n samples of area A sum to 12 A^2/(n (n + 1) (n + 2))."""
    model = {"plugin": "pauli", "controls": [{"name": "x", "terms": {"X": 0.5}}]}
    stage = stages({"plugin": "duration"}, {"plugin": "smooth", "weight": 100}, free_duration=True)
    shape = {"duration": duration, "clock": 0.1, "spread": 0.1}
    result = run(write_tables(tmp_path, model=model, pulse=shape, stage=stage), tmp_path / "out")
    best = min(range(1, 200), key=lambda n: 0.1 * n + 1200 * (10 * np.pi) ** 2 / (n * (n + 1) * (n + 2)))
    assert result["slices"] == best
