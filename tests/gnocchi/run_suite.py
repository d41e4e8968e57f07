"""Runs Gnocchi's own HTTP tests, which are gabbi files, against a Calor binary.

Usage: run_suite.py BINARY FOLDER. Each file gets a new server with an empty store, as upstream's fixture gave it.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import threading
import unittest
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from gabbi import handlers, suitemaker

SETTINGS = ["gnocchi.max_limit=7", "gnocchi.default_policies=false"]


@contextlib.contextmanager
def server(binary: str) -> Iterator[int]:
    """Gives the loopback port that it listens on."""
    with tempfile.TemporaryDirectory() as directory:
        command = [binary, "serve", "--listen=127.0.0.1:0", f"--data-dir={directory}"]
        command += [f"--set={setting}" for setting in SETTINGS]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                log = process.stderr or sys.exit("the server has no log")
                ready = next((line for line in log if "listening on" in line), None)
                if ready is None:
                    sys.exit(f"{binary} did not start")
                threading.Thread(target=log.read, daemon=True).start()
                yield int(ready.rsplit(":", 1)[1])
            finally:
                process.kill()


def for_gabbi_4(document: dict[str, Any]) -> dict[str, Any]:
    """Respells what the gabbi of 2016 took and today's refuses. No request or expectation changes."""
    document.pop("fixtures", None)
    shared = document.get("defaults", {}).get("request_headers", {})
    for test in document["tests"]:
        headers = {**shared, **(test.get("request_headers") or {})}
        if "json" not in headers.get("content-type", "") and not isinstance(test.get("data", ""), str):
            test["data"] = json.dumps(test["data"])
        if test.get("response_headers", {}) is None:
            del test["response_headers"]
    return document


def run(binary: str, file: Path) -> tuple[int, int]:
    """Gives how many of the file's tests passed, and how many it has."""
    document = for_gabbi_4(yaml.safe_load(file.read_text(encoding="utf-8")))
    total = len(document["tests"])
    with server(binary) as port:
        checks = [handler() for handler in handlers.RESPONSE_HANDLERS]
        suite = suitemaker.test_suite_from_dict(
            unittest.defaultTestLoader,
            file.stem,
            document,
            str(file.parent),
            "127.0.0.1",
            port,
            None,
            None,
            handlers=checks,
        )
        result = unittest.TestResult()
        suite.run(result)
    problems = result.failures + result.errors + result.skipped + result.expectedFailures
    for test, report in problems:
        print(f"FAILED {test.id()}\n{report}")
    passed = result.testsRun - len(problems)
    print(f"{file.name}: {passed} of {total}")
    return passed, total


def main(binary: str, folder: str) -> int:
    counts = [run(binary, file) for file in sorted(Path(folder).glob("*.yaml"))]
    passed, total = sum(count[0] for count in counts), sum(count[1] for count in counts)
    print(f"{passed} of {total} passed" if total else f"{folder} has no tests")
    return 0 if 0 < passed == total else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
