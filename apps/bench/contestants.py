"""Runs Gecko and its peers, each in a process of its own."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from problems import PIPELINES, Array


@dataclass
class GeckoRun:
    result: dict[str, Any]
    pulse: Array
    peak_bytes: int
    process_seconds: float

    @property
    def stage(self) -> dict[str, Any]:
        last: dict[str, Any] = self.result["stages"][-1]
        return last


@dataclass
class Contestants:
    build: Path

    def gecko(
        self, pipeline: str, *settings: str, start: "Array | None" = None, threads: int = 2, gpu: bool = False
    ) -> GeckoRun:
        with tempfile.TemporaryDirectory() as folder:
            command = [
                str(self.build / "bin/gecko"),
                "run",
                str((PIPELINES / pipeline).with_suffix(".toml")),
                "--quiet",
            ]
            command += ["--out", f"{folder}/out", "--threads", str(threads), *["--gpu"] * gpu]
            if start is not None:
                np.save(f"{folder}/start.npy", start)
                settings = (
                    *settings,
                    f"pulse.file={folder}/start.npy",
                    f"pulse.slices={len(start)}",
                    "ensemble={}",
                )
            for setting in settings:
                command += ["--set", setting]
            begun = time.perf_counter()
            # A child of this process would count Python's memory as its own.
            timed = ["/usr/bin/time", "--format=%M", *command]
            done = subprocess.run(timed, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
            seconds, peak = time.perf_counter() - begun, 1024 * int(done.stderr.split()[-1])
            if done.returncode > 1:
                raise RuntimeError(f"failed: {' '.join(command)}\n{done.stderr}")
            pulse = np.loadtxt(f"{folder}/out/pulse.csv", delimiter=",", skiprows=1, ndmin=2)[:, 2:]
            return GeckoRun(json.loads(Path(f"{folder}/out/result.json").read_text()), pulse, peak, seconds)

    def blocks(self, *arguments: str) -> Any:
        return json.loads(subprocess.check_output([self.build / "bin/gecko-bench", *arguments]))

    def peer(
        self,
        script: str,
        job: dict[str, Any],
        *,
        debian: bool = False,
        threads: int = 2,
        environment: str | None = "peers",
    ) -> dict[str, Any]:
        """With no environment, it runs in this Python."""
        python = str(self.build / environment / "bin/python") if environment else sys.executable
        with tempfile.TemporaryDirectory() as folder:
            Path(f"{folder}/job").write_bytes(pickle.dumps(job))
            command = [
                "/usr/bin/python3" if debian else python,
                "-B",
                "-Wignore",
                str(Path(__file__).with_name(script)),
                f"{folder}/job",
                f"{folder}/result",
            ]
            subprocess.run(
                command,
                check=True,
                stdout=subprocess.DEVNULL,
                env={**os.environ, "OPENBLAS_NUM_THREADS": str(threads)},
            )
            result: dict[str, Any] = pickle.loads(Path(f"{folder}/result").read_bytes())
            return result
