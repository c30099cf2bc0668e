"""Many seeds on every core: python -m tests.explorer.campaign FIRST COUNT [OPTIONS]"""

import argparse
import json
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.explorer.observe import observe
from tests.explorer.promises import (
    breaches,
    covered_by_b,
    covered_by_g,
    failures,
    findings,
    fullest,
)
from tests.explorer.scenarios import draw
from tests.explorer.shrink import shrink


def explore(seed, varied=True):
    """What one seed's run showed, and which promises it put to the test."""
    seen = observe(draw(seed, varied=varied))
    tried = {
        "runs under a": not failures(seen) and fullest(seen) <= 0.9,
        "runs under b": any(covered_by_b(seen)),
        "flows under b": len(list(covered_by_b(seen))),
        "overloaded runs under g": any(covered_by_g(seen)) and fullest(seen) > 1,
        "flows under g": len(list(covered_by_g(seen))),
    }
    return findings(seen), tried


def campaign(seeds, explore=explore):
    """Print each finding. Returns the totals, and the seeds that broke each promise."""
    totals, broken = Counter(), {}
    with ProcessPoolExecutor() as pool:
        for seed, (found, tried) in zip(seeds, pool.map(explore, seeds), strict=True):
            totals.update(tried, runs=1)
            for promise, lines in found.items():
                real = [line for line in lines if not line.startswith("excused")]
                totals[f"{promise} {'broken' if real else 'excused'}"] += 1
                if real:
                    broken.setdefault(promise, []).append(seed)
                    print(f"seed {seed}, {promise} ({len(real)}): {real[0]}", flush=True)
    print(*(f"{key}: {count}" for key, count in sorted(totals.items())), sep="\n")
    return totals, broken


def smallest(seed, promise, varied=True):
    """A small scenario that breaks the promise as that seed's does."""
    return shrink(
        draw(seed, varied=varied), lambda document: breaches(observe(document), [promise])
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--shrink", type=Path, help="save each breach there, as a small scenario")
    parser.add_argument("--plain", action="store_true", help="leave out the variations")
    arguments = parser.parse_args()
    seeds, varied = range(arguments.first, arguments.first + arguments.count), not arguments.plain
    _, broken = campaign(seeds, partial(explore, varied=varied))
    for promise, seeds in broken.items() if arguments.shrink else ():
        for seed in seeds:
            arguments.shrink.mkdir(parents=True, exist_ok=True)
            path = arguments.shrink / f"{seed}-{promise}.json"
            path.write_text(json.dumps(smallest(seed, promise, varied), indent=1))
            print(f"saved {path}")
    raise SystemExit(bool(broken))


if __name__ == "__main__":
    main()
