"""What the scripts that print the link's figures share: running `gaplink sim`, and limits."""
import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[2]
GAPLINK = Path(os.environ.get("GAPLINK_BUILD", ROOT / "build")).resolve() / "gaplink"
SCENARIOS = ROOT / "conf" / "scenarios"
PLAIN_OFDM = {"phy.waveform": "ofdm", "spectrum.sensing": "false"}

Result = dict[str, Any]
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Bench:
    """Runs scenarios, several at once, and remembers which figures missed their limits."""

    def __init__(self, seeds: range, jobs: int) -> None:
        self.seeds, self.jobs = seeds, jobs
        self.missed: list[str] = []

    def each(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        with ThreadPoolExecutor(self.jobs) as pool:
            return list(pool.map(work, items))

    def run(self, scenario: str, *options: object,
            settings: dict[str, str] | None = None) -> Result:
        """`scenario` is the name of a file in conf/scenarios, or the text of one."""
        with tempfile.NamedTemporaryFile("w", suffix=".conf") as file:
            file.write(scenario)
            file.flush()
            path = file.name if "=" in scenario else SCENARIOS / f"{scenario}.conf"
            command = [GAPLINK, "sim", path, "--json", *options]
            for key, value in (settings or {}).items():
                command += ["-s", f"{key}={value}"]
            done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
        result: Result = json.loads(done.stdout or "{}")
        if "goodput_bps" not in result:
            sys.exit(done.stderr.strip() or f"gaplink sim ended with status {done.returncode}")
        if result["delivered_corrupt"] or result["delivered_out_of_order"]:
            self.missed.append(f"seed {result['seed']} delivered something corrupt or out of order")
        return result

    def over_seeds(self, scenario: str, *options: object,
                   settings: dict[str, str] | None = None) -> list[Result]:
        return self.each(lambda seed: self.run(scenario, "--seed", seed, *options,
                                               settings=settings), self.seeds)

    def show(self, what: str, value: float, unit: str, least: float = -math.inf,
             most: float = math.inf) -> None:
        limit = (f"at most {most:g}" if most < math.inf else
                 f"at least {least:g}" if least > -math.inf else "")
        if not least <= value <= most:
            self.missed.append(what)
            limit += ": MISSED"
        print(f"  {what:<58}{value:10.{0 if isinstance(value, int) else 1}f} {unit:<5}{limit}",
              flush=True)


def megabits(results: list[Result]) -> list[float]:
    return [result["goodput_bps"] / 1e6 for result in results]


def longest_outage_ms(results: list[Result]) -> float:
    return float(max(result["longest_outage_ms"] for result in results))


def main(description: str | None, figures: list[Callable[[Bench], None]], seeds: int) -> None:
    by_name = {figure.__name__: figure for figure in figures}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("figures", nargs="*", help=f"any of: {', '.join(by_name)}; all if none")
    parser.add_argument("--seeds", type=int, default=seeds, help=f"how many ({seeds})")
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="runs at once")
    arguments = parser.parse_args()
    if unknown := set(arguments.figures) - set(by_name):
        parser.error(f"no such figure: {', '.join(sorted(unknown))}")
    if arguments.seeds < 1 or arguments.jobs < 1:
        parser.error("--seeds and --jobs must be at least 1")
    if not GAPLINK.exists():
        parser.error(f"{GAPLINK} is not there: run scripts/build, or set GAPLINK_BUILD")
    bench = Bench(range(arguments.first_seed, arguments.first_seed + arguments.seeds),
                  arguments.jobs)
    for name in arguments.figures or by_name:
        print(f"{name}: {by_name[name].__doc__}", flush=True)
        by_name[name](bench)
    if bench.missed:
        sys.exit("missed: " + "; ".join(bench.missed))
