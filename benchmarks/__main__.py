"""Run the named benchmarks, or all of them, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

names = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
chosen = sys.argv[1:] or names
if unknown := set(chosen) - set(names):
    sys.exit(f"No benchmark is named {', '.join(sorted(unknown))}. Choose from {', '.join(names)}.")
for name in chosen:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.bench_{name}"], check=True)
