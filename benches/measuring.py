"""What the benchmark scripts share: running a process, and writing results into the documentation."""

import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT: Path = Path(__file__).resolve().parent.parent
PEERS: Path = ROOT / "benches/peers"
OUT: Path = ROOT / "target/benches"
PAGE: Path = ROOT / "docs/performance.md"
LOLCAT: Path = ROOT / "target/release/lolcat"
BUILD_RUST_PEER: list[object] = [
    "cargo", "build", "-q", "--release", "--manifest-path", PEERS / "rust/Cargo.toml", "--target-dir", OUT,
]


@dataclass
class Run:
    printed: str
    seconds: float
    cpu_seconds: float
    # Peak resident memory, which never reads under this script's own.
    megabytes: int


def run(command: list[object], **environment: str) -> Run:
    words = [str(word) for word in command]
    start = time.perf_counter()
    child = subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, cwd=ROOT, env=os.environ | environment
    )
    assert child.stdout
    printed = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if status != 0:
        sys.exit(f"{printed}failed: {' '.join(words)}")
    return Run(printed, seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss // 1024)


def build_lolcat() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    run(["cargo", "build", "-q", "--release"])


def workload(program: str, *arguments: object) -> list[object]:
    return [LOLCAT, "run", PEERS / f"{program}.lolcat", "--", *arguments]


def publish(name: str, lines: list[str]) -> None:
    """Replaces what stands between `<!-- name -->` and `<!-- end -->` on the page."""
    marks = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    table = "".join(f"{line}\n" for line in lines)
    PAGE.write_text(marks.sub(lambda found: found[1] + table + found[2], PAGE.read_text()))
