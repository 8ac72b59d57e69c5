"""Handing over a result: as tables or JSON, and as a report."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simmodels.report import queue_wording
from simmodels.systems.station import Station
from variates.cli.running import print_json
from variates.report.summaries import Summary


@dataclass(frozen=True)
class Output:
    """Some results, with all that a command says of them in words and as JSON."""

    results: tuple[Any, ...]
    summary: Summary
    document: dict[str, Any]

    def report(self, path: Path) -> None:
        """Write the summary as a page, with every result's charts."""
        from simmodels.report import command_pages

        command_pages.write(self.summary, self.results, path)


def deliver(
    result: Any, summary: Summary, document: Mapping[str, Any], report: Path | None, as_json: bool
) -> None:
    """Write the report if one is wanted, and print the document as JSON or else the summary."""
    from variates.report.terminal import show

    if report:
        result.report(report)
    if as_json:
        print_json(dict(document))
    else:
        show(summary)


def with_origins(summary: Summary, queue: Station, origins: Mapping[str, str]) -> Summary:
    """Where a time was fitted or stretched, its origin says more than its parameters."""
    told = {
        role.title(): f"{origin}; {queue_wording.moments(getattr(queue, role))}"
        for role, origin in origins.items()
    }
    repeated = set(map(queue_wording.fit_label, origins))
    facts = [(label, told.get(label, text)) for label, text in summary.facts]
    return replace(summary, facts=tuple(fact for fact in facts if fact[0] not in repeated))


def of_queue(queue: Station) -> dict[str, Any]:
    """The queue as plain values, for a JSON document."""
    return {
        "arrival": repr(queue.arrival),
        "service": None if queue.service is None else repr(queue.service),
        "servers": queue.servers,
        "load": queue.load,
        "patience": None if queue.patience is None else repr(queue.patience),
        "capacity": queue.capacity,
    }
