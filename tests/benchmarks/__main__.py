"""`make bench`: the figures of docs/performance.md. Each part has a process to itself, and may be run alone."""

import subprocess
import sys

PARTS = ("gradients", "samplers", "commands", "gem", "rt", "reading")

for part in PARTS:
    print(f"\n== python -m tests.benchmarks.{part}", flush=True)
    subprocess.run([sys.executable, "-m", f"tests.benchmarks.{part}", *sys.argv[1:]], check=True)
