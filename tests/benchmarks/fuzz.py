"""Fuzz for a bounded time: python -m tests.benchmarks.fuzz SECONDS [FIRST_SEED [TARGET ...]]

Prints the first seed of each distinct failure. Requires SIGALRM (POSIX) to detect hangs.
"""

import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

from tests.fuzzing import TARGETS, run_fuzz_target

TIMEOUT_SECONDS = 30


def raise_timeout(*_):
    raise RuntimeError(f"no answer in {TIMEOUT_SECONDS} s")


def fuzz_target(target, seconds, first_seed, directory):
    """Fuzz `target` for `seconds` and return the number of distinct failures."""
    deadline, seed, failures = time.monotonic() + seconds, first_seed, set()
    while time.monotonic() < deadline:
        signal.alarm(TIMEOUT_SECONDS)
        try:
            run_fuzz_target(target, seed, directory)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            package_frames = [
                frame for frame in frames if "pastecalc" in Path(frame.filename).parts
            ] or frames
            location = f"{Path(package_frames[-1].filename).name}:{package_frames[-1].lineno}"
            if (signature := (location, type(error), str(error)[-25:])) not in failures:
                failures.add(signature)
                print(
                    f"{target} seed {seed}: {location} {type(error).__name__}: "
                    f"{str(error)[-160:]!r}"
                )
        signal.alarm(0)
        seed += 1
    print(f"{target}: {seed - first_seed:,} inputs, {len(failures)} kinds of fault", flush=True)
    return len(failures)


if __name__ == "__main__":
    signal.signal(signal.SIGALRM, raise_timeout)
    seconds, first_seed = float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 10_000
    targets = sys.argv[3:] or list(TARGETS)
    with tempfile.TemporaryDirectory() as directory:
        failures = [
            fuzz_target(name, seconds / len(targets), first_seed, Path(directory))
            for name in targets
        ]
        sys.exit(any(failures))
