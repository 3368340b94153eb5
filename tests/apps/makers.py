"""Reads exports with their makers' own packages. For each FORMAT FILE in its arguments, it prints JSON.

That has `dt` in s, each channel's complex samples as shares of full scale for a player of Re[sample exp(i w t)],
and the `turns` in radians by which its frame then advances. Pulseq's samples are in Hz.
"""

import json
import sys
from unittest.mock import MagicMock

import numpy as np


def qua(path):
    from qm import QuantumMachinesManager
    from qm.program._qua_config_schema import load_config

    QuantumMachinesManager.set_capabilities_offline()
    with open(path) as file:
        config = load_config(json.load(file))
    config = getattr(config, config.WhichOneof("config_version"))
    config = config if hasattr(config, "pulses") else config.logical_config
    channels = {}
    for name, pulse in config.pulses.items():
        parts = {
            part: np.array(config.waveforms[waveform].arbitrary.samples)
            for part, waveform in pulse.waveforms.items()
        }
        samples = parts["single"] if "single" in parts else parts["I"] + 1j * parts["Q"]
        assert pulse.length == len(samples) >= 16 and len(samples) % 4 == 0
        assert all(part.min() >= -0.5 and part.max() <= 0.5 - 2**-16 for part in parts.values())
        channels[name.removeprefix("gecko_")] = samples / 0.5
    return 1e-9, channels, {}


def laboneq(path):
    """It is compiled for an SHFSG, and a probe after it shows where each frame then stands."""
    from laboneq import simple as q

    experiment = q.load(path)
    setup = q.DeviceSetup("emulated")
    setup.add_dataserver(host="localhost", port="8004")
    setup.add_instruments(q.SHFSG(uid="sg", address="dev12000", device_options="SHFSG8"))
    signals = list(experiment.signals)
    for n, name in enumerate(signals):
        setup.add_connections("sg", q.create_connection(to_signal=f"q/{name}", ports=f"SGCHANNELS/{n}/OUTPUT"))
        logical = setup.logical_signal_groups["q"].logical_signals[name]
        logical.calibration = q.SignalCalibration(
            oscillator=q.Oscillator(f"if{n}", frequency=0, modulation_type=q.ModulationType.SOFTWARE),
            local_oscillator=q.Oscillator(f"lo{n}", frequency=5e9),
        )
        experiment.map_signal(name, logical)
    count = max(len(play.pulse.samples) for play in experiment.sections[0].children[0].children if play.pulse)
    probe = q.Section(uid="probe", play_after="gecko_pulse")
    for name in signals:
        probe.play(name, q.pulse_library.const(length=16e-9, amplitude=0.5))
    experiment.sections[0].add(probe)
    simulator = q.OutputSimulator(q.compile_experiment(setup, experiment))
    channels, turns = {}, {}
    for name in signals:
        logical = setup.logical_signal_groups["q"].logical_signals[name]
        snippet = simulator.get_snippet(logical.physical_channel, start=0, output_length=count * 0.5e-9 + 1e-6)
        wave = snippet.wave.conj()  # Its mixers are of the negative kind.
        last = np.flatnonzero(wave)[-1]
        channels[name], turns[name] = wave[last - 31 - count : last - 31], np.angle(wave[last])
    return 0.5e-9, channels, turns


def qblox(path):
    for window in ("qtpy", "pyqtgraph", "q1simulator.gui.program_browser", "q1simulator.q1viewer"):
        sys.modules[window] = MagicMock()
    from q1simulator import Q1Simulator

    module = Q1Simulator(f"qcm{len(path)}{abs(hash(path))}", sim_type="QCM")
    sequencer = module.sequencers[0]
    sequencer.sequence(path)
    sequencer.connect_out0("I")
    sequencer.connect_out1("Q")
    sequencer.sync_en(True)
    module.arm_sequencer(0)
    module.start_sequencer()
    status = module.get_sequencer_status(0, timeout=1)
    assert not status.err_flags, status
    count = len(sequencer.get_waveforms()["path0"]["data"])
    output = sequencer.get_output()
    i, q = (np.asarray(each.data) for each in output.values())
    samples = (i + 1j * q)[:count] / 2.5
    return 1e-9, {"drive0": samples}, {"drive0": 2 * np.pi * sequencer.rt_renderer.delta_phase}


def pulseq(path):
    import pypulseq

    sequence = pypulseq.Sequence(pypulseq.Opts(rf_dead_time=100e-6, rf_ringdown_time=30e-6))
    sequence.read(path)
    assert sequence.check_timing()[0] and len(sequence.block_events) == 1
    rf = sequence.get_block(1).rf
    return rf.t[1] - rf.t[0], {"drive0": rf.signal}, {}


def write_pulseq(path):
    import pypulseq

    shaped = pypulseq.make_arbitrary_rf(np.array([100, 200j, 200j, -300]), 1, no_signal_scaling=True, dwell=5e-6)
    block = pypulseq.make_block_pulse(np.pi, duration=1e-3, phase_offset=0.5)
    for name, event in (("shaped", shaped), ("block", block)):
        sequence = pypulseq.Sequence()
        sequence.add_block(event)
        sequence.write(f"{path}/{name}.seq")
    return 0, {}, {}


if __name__ == "__main__":
    for kind, name in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        dt, channels, turns = globals()[kind](name)
        parts = {key: [np.real(each).tolist(), np.imag(each).tolist()] for key, each in channels.items()}
        print(json.dumps({"dt": dt, "channels": parts, "turns": turns}))
