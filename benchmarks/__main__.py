"""Print every comparison as a row of a Markdown table, as soon as it is measured."""

import benchmarks
from benchmarks.timing import Comparison
from validation import topics
from validation.measurements import MissingDataError


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def markdown(row: Comparison) -> str:
    target = f"{row.target:g}x{'' if row.ratio >= row.target else ' MISS'}" if row.target else ""
    ratio = f"{row.ratio:,.{2 if row.ratio < 100 else 0}f}x"
    cells = row.work, duration(row.our_seconds), row.peer, duration(row.peer_seconds), ratio, target
    return f"| {' | '.join(cells)} |"


def main() -> None:
    chosen = topics.chosen(benchmarks, "comparisons")
    print("| Work | Ours | Peer | Peer's time | Ratio | Target |\n|---|--:|---|--:|--:|---|")
    for name, comparisons in chosen.items():
        try:
            for row in comparisons():
                print(markdown(row), flush=True)
        except MissingDataError as reason:
            print(f"The rest of {name} is skipped: {reason}\n")


if __name__ == "__main__":
    main()
