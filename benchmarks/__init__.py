"""Time and memory benchmarks against peer programs. Run `python -m benchmarks --help`."""

import sys
from pathlib import Path

PROJECT_ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(PROJECT_ROOT / "lib"))
