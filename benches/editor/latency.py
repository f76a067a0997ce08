#!/usr/bin/env python3
"""Times `lolcat lsp` from a keystroke to its diagnostics, and to a hover, in a file of 2,000 lines.

Usage: benches/editor/latency.py target/release/lolcat

The file is renamed copies of the library's hash map. Each keystroke makes or mends a type error, and the
whole file is checked again. The status is 1 if the median time to diagnostics is over the budget.
"""

import json
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

LINES = 2000
KEYSTROKES = 100
BUDGET_MS = 50
URI = "untitled:large"


def program() -> str:
    module = (Path(__file__).resolve().parents[2] / "std/hashmap.lolcat").read_text()
    imports = re.compile(r"^import .*\n", re.MULTILINE)
    items = re.findall(r"^(?:pub )?(?:lockfree )?(?:struct|enum|trait|def|const) (\w+)", module, re.MULTILINE)
    names = re.compile(rf"\b({'|'.join(items)})\b")
    text = "def edited() : int { 1 }\n" + "".join(imports.findall(module))
    while (lines := text.count("\n")) < LINES:
        text += names.sub(rf"\g<1>_{lines}", imports.sub("", module))
    return text


class Server:
    def __init__(self, lolcat: str) -> None:
        self.process = subprocess.Popen([lolcat, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def exchange(self, method: str, params: dict[str, Any], **more: int) -> tuple[Any, float]:
        """The next message after this one, and the milliseconds until it came."""
        requests, replies = self.process.stdin, self.process.stdout
        assert requests and replies
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        start = time.perf_counter()
        requests.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        requests.flush()
        length = int(replies.readline().split(b":")[1])
        replies.readline()
        return json.loads(replies.read(length)), (time.perf_counter() - start) * 1000


def main(lolcat: str) -> int:
    text, server = program(), Server(lolcat)
    server.exchange("initialize", {"capabilities": {}}, id=0)
    server.exchange("textDocument/didOpen", {"textDocument": {"uri": URI, "version": 0, "text": text}})
    times: dict[str, list[float]] = {"diagnostics": [], "then hover": []}
    value = {"start": {"line": 0, "character": 21}, "end": {"line": 0, "character": 22}}
    for version in range(1, KEYSTROKES + 1):
        faults = version % 2
        document = {"textDocument": {"uri": URI, "version": version}}
        change = {**document, "contentChanges": [{"range": value, "text": "1x"[faults]}]}
        published, elapsed = server.exchange("textDocument/didChange", change)
        assert len(published["params"]["diagnostics"]) == faults, published
        times["diagnostics"].append(elapsed)
        hover, elapsed = server.exchange("textDocument/hover", {**document, "position": {"line": 0, "character": 5}}, id=version)
        assert hover["result"], hover
        times["then hover"].append(elapsed)
    server.process.communicate()

    print(f"{len(text.splitlines())} lines, {KEYSTROKES} keystrokes")
    for name, samples in times.items():
        slow = statistics.quantiles(samples, n=20)[-1]
        print(f"{name:12} least {min(samples):6.1f} ms, median {statistics.median(samples):6.1f} ms, 95% {slow:6.1f} ms")
    return int(statistics.median(times["diagnostics"]) > BUDGET_MS)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
