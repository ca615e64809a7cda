"""Run every benchmark, or those named, and print Markdown: python -m benchmarks [NAME ...]"""

import subprocess
import sys

NAMES = ["losses", "speed", "unbalanced", "controls", "outages", "protection", "planning"]
NAMES += ["proof", "scaling", "transport", "report", "first_run"]

for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"There is no benchmark called {name}. Choose from {', '.join(NAMES)}.")
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
