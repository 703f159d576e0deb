"""Writes measurements into docs/performance.md, between its `<!-- name -->` and `<!-- /name -->` marks."""

import os
import platform
from pathlib import Path

from benchmarks.timing import Run

DOCS = Path(__file__).parent.parent / "docs"


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def header(*titles: str) -> list[str]:
    return [row(*titles), "|---" * len(titles) + "|"]


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 10 else f"{ratio:.2g}x"


def gap(share: float | None) -> str:
    return "no allocation" if share is None else "proven" if share <= 1e-9 else percent(share)


def percent(share: float) -> str:
    return "0%" if share <= 1e-9 else "under 0.001%" if share < 1e-5 else f"{share * 100:.3g}%"


class Conditions:
    """The machine, and how far it was left alone from now on. A virtual machine's host can give its time to others."""

    def __init__(self) -> None:
        self._before = _processor_ticks()

    def described(self, seeds: list[str] | None = None) -> str:
        models = [line for line in _lines("/proc/cpuinfo") if "model name" in line]
        processor = models[0].partition(":")[2].strip() if models else platform.machine()
        text = f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}."
        used, stolen = (now - before for now, before in zip(_processor_ticks(), self._before, strict=True))
        if stolen:
            text += f" The host withheld {stolen / (used + stolen):.0%} of the processor time that was asked for."
        return f"Seeds {', '.join(seeds)}; {text}" if seeds else text


def _processor_ticks() -> tuple[int, int]:
    """The ticks used and the ticks stolen so far. Only Linux tells."""
    for line in _lines("/proc/stat"):
        user, nice, system, _idle, _waiting, interrupts, soft_interrupts, stolen = map(int, line.split()[1:9])
        return user + nice + system + interrupts + soft_interrupts, stolen
    return 0, 0


def _lines(path: str) -> list[str]:
    return Path(path).read_text().splitlines() if Path(path).exists() else []


def replace_table(name: str, lines: list[str], page: str = "performance.md") -> None:
    opening, closing = f"<!-- {name} -->\n", f"<!-- /{name} -->"
    before, rest = (DOCS / page).read_text(encoding="utf-8").split(opening)
    text = before + opening + "\n".join(lines) + "\n" + rest[rest.index(closing) :]
    (DOCS / page).write_text(text, encoding="utf-8")


def plot(points: list[tuple[str, Run, Run]]) -> None:
    """One row a family, from (family, our run, the quickest other) for each seed."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="seconds to a proven optimum (one mark a round)")
    ours, theirs = [(name, run) for name, run, _ in points], [(name, run) for name, _, run in points]
    names = list(dict.fromkeys(name for name, _ in ours))
    for runs, color, who in ((ours, "#0072B2", "clearbid"), (theirs, "#D55E00", "quickest of HiGHS, SCIP, CP-SAT")):
        for is_proven, marker, label in ((True, "o", who), (False, ">", "not proven in time")):
            if marks := [(run.seconds, names.index(name)) for name, run in runs if run.is_proven == is_proven]:
                axes.scatter(*zip(*marks, strict=True), color=color, marker=marker, label=label)
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(DOCS / "performance.png", dpi=110, metadata={"Software": None})
