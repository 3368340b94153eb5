"""A seeded part of the gauntlet has no false figure, by a scorer that is itself held to closed forms."""

import math

import coarse
import gauntlet
import numpy as np
import pytest
from harness import GECKO, unsanitized
from scipy.integrate import quad
from scorer import Unsettled, false_figures, score
from true_evolution import Pulse

# Two of each kind, then a lossy transfer, taps under `resample` and `refine`, a free duration and a held warm gate.
SEEDS = [*range(gauntlet.ORDINARY, gauntlet.ORDINARY + 2 * len(coarse.KINDS)), 138, 174, 188, 187, 193]
QUBIT = {"name": "q", "kind": "qubit"}


@unsanitized
def test_no_figure_is_false_and_at_most_one_problem_misses():
    verdicts = {seed: gauntlet.judge(GECKO, seed) for seed in SEEDS}
    assert {each.description.split(",")[0] for each in verdicts.values()} == set(coarse.KINDS)
    assert {seed: (each.description, each.false) for seed, each in verdicts.items() if each.false} == {}
    missed = {seed: (each.description, each.message) for seed, each in verdicts.items() if each.missed}
    assert len(missed) <= 1, missed


def scored(hamiltonian, height, duration, *objectives, parts=(QUBIT,), **tables):
    """The figures of a square pulse on two slices, by default against the X gate."""
    pipeline = {
        "model": {"plugin": "hamiltonian", "parts": parts, "controls": ["x"], "H": hamiltonian},
        "target": {"gate": "x"},
        "pulse": {"slices": 2, "duration": duration},
        "stage": [{"kind": "gecko", "objectives": list(objectives)}],
    }
    return score(pipeline | tables, Pulse(np.full((2, 1), height, float), duration / 2))


def close(value):
    return pytest.approx(value, rel=5e-4)


def test_the_scorer_follows_a_rotating_drive():
    """Rabi's formula, for a drive that is 0.7 from resonance."""
    figures = scored("3*q.n + hc(x*exp(i*2.3*t)*q.a)/2", 1, 2, target={"from": "0", "to": "1"})
    assert figures["infidelity"] == close(1 - math.sin(math.hypot(1, 0.7)) / math.hypot(1, 0.7))


def test_the_scorer_gives_an_oscillator_all_its_levels():
    """The coherent state of amplitude 1.5."""
    parts = [{"name": "q", "kind": "oscillator", "levels": 2}]
    figures = scored("x*hc(q.a)", 1, 1.5, parts=parts, target={"from": "0", "to": "1"})
    assert figures["infidelity"] == close(1 - 1.5 * math.exp(-(1.5**2) / 2))


@pytest.mark.parametrize(
    "line, area",
    [
        ({"filters": [{"tau": 0.8}]}, 2),
        ({"filters": [{"tau": 0.8}], "tail": 1}, 2),
        ({"filters": [{"taps": [0.5, 0, 0.2]}], "oversample": 3}, 1.4),
    ],
)
def test_the_scorer_lets_a_line_ring_down(line, area):
    assert scored("x*q.X/2", 1, 2, line=line)["infidelity"] == close(1 - math.sin(area / 2))


def test_the_scorer_takes_the_idle_evolution_out_of_the_ringing():
    """All commutes, so the drift turns the qubit during the pulse and the tail, and no longer."""
    figures = scored("(x + 0.1)*q.X/2", 1, 2, line={"filters": [{"tau": 0.8}], "tail": 1})
    assert figures["infidelity"] == close(1 - math.sin((2 + 0.1 * 3) / 2))


def test_the_scorer_takes_errors_over_their_whole_interval():
    """The worst offset is 0, where a detuned drive moves the most population, and no sample has it."""
    offset = {"plugin": "robust", "range": [-0.5, 1], "samples": 2, "target": {"from": "0", "to": "0"}}
    assert scored("(q.X + x*q.Z)/2", 0, 2, offset)["robust"] == close(1 - math.cos(1))
    gain = {"plugin": "robust", "statistic": "mean", "errors": [{"error": "scale", "delta": 0.2}]}
    assert scored("x*q.X/2", 1, math.pi, gain)["robust"] == close(1 - np.sinc(0.1))


def test_the_scorer_integrates_within_slices_and_between_rows():
    population = {"plugin": "population", "states": [1]}
    decoherence = {"plugin": "decoherence", "jumps": [{"operator": "q.Z", "rate": 0.01}]}
    figures = scored("x*q.X/2", 1, 2, population, decoherence, target={"from": "0", "to": "1"})
    assert figures["population"] == close(1 - math.sin(2) / 2)
    assert figures["decoherence"] == close(0.005 * (1 - math.sin(4) / 4))
    noise = {"plugin": "noise", "sources": [{"operator": "q.Z", "spectrum": [[0, 0.01], [1, 0]]}]}
    free_decay = quad(lambda f: 0.01 * (1 - f) * (2 * np.sinc(2 * f)) ** 2, 0, 1)[0] / 2
    assert scored("x*q.X/2", 0, 2, noise)["noise"] == close(free_decay)


def test_the_scorer_solves_the_master_equation():
    decay = [{"operator": "q.a", "rate": 0.3}]
    expectation = {"plugin": "expectation", "initial": "q.n", "observable": "q.n", "jumps": decay}
    assert scored("x*q.Z", 1, 2, expectation)["expectation"] == close(math.exp(-0.6))
    process = {"plugin": "process", "jumps": [{"operator": "q.X", "rate": 0.1}]}
    fidelity = (1 + math.exp(-0.2 * math.pi)) / 2
    assert scored("x*q.X/2", 1, math.pi, process)["process"] == close(1 - math.sqrt(fidelity))


def test_the_scorer_keeps_a_thermal_tail():
    """Each phonon turns the qubit by a further 0.3 pi."""
    parts = [QUBIT, {"name": "m", "kind": "oscillator", "levels": 2, "states": [0]}]
    figures = scored("(x + 0.3*m.n)*q.X/2", 1, math.pi, {"plugin": "process", "traced": {"m": 0.5}}, parts=parts)
    fidelity = sum(2 / 3 ** (n + 1) * math.cos(0.15 * math.pi * n) ** 2 for n in range(60))
    assert figures["process"] == close(1 - math.sqrt(fidelity))


def test_the_scorer_says_when_it_has_not_converged():
    with pytest.raises(Unsettled):
        scored("x*hc(q.a)", 1, 6, parts=[{"name": "q", "kind": "oscillator", "levels": 2}])


@pytest.mark.parametrize(
    "reported, true, count",
    [
        ((1e-4, 1.0), (1.09e-4, 1.019), 0),
        ((0.0, 0.5), (2e-5, 0.5), 1),
        ((0.0, 0.5), (0.0, 0.52), 1),
        ((1.11e-4, 1.03), (1.11e-4, 1.03), 2),
    ],
)
def test_a_figure_is_false_beyond_its_margin_or_its_limit(reported, true, count):
    pipeline = {"target": {"tolerance": 1e-4}, "stage": [{"kind": "gecko", "limits": {"peak": 1}}]}
    stage = {"kind": "gecko", "objectives": [{"name": "peak", "after": reported[1]}]}
    result = {"infidelity": reported[0], "stages": [stage]}
    assert len(false_figures(pipeline, result, {"infidelity": true[0], "peak": true[1]})) == count
