"""Whether a model's runs depend on their streams alone, and open each name once.

No run is repeated to find out. The streams report every run's readers, and the states of long-lived
generators are compared before and after each batch of runs.
"""

from __future__ import annotations

import reprlib
import time
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import variates as v
from simmodels.experiments.execution.generator_states import OUR_GENERATOR, snapshots
from simmodels.experiments.rare_outcomes.drawn_inputs import DrawnInput
from simmodels.experiments.runs import Model
from variates.support.stream_watch import StreamWatch, open_watches

_MOST_SEEDS = 10_000  # to tally; a seed that is fixed has shown long before
_TELLING_MOVES = 3  # of a generator: its first, since the first batches are single runs

# How many draws of a generator's sequence are searched, at most.
_REACH_OF_ONE_RUN = 2**19  # which takes some 30 ms
_REACH_OF_MANY_RUNS = 2**14  # enough to see draws that only rare runs make


@dataclass
class Evidence:
    """What was seen in some runs."""

    used_streams: bool = False
    reopened: set[str] = field(default_factory=set)
    faults: set[str] = field(default_factory=set)
    # For each generator, by kind and place: whether it had a new seed, in each batch that moved it.
    moves: dict[tuple[str, int], list[bool]] = field(default_factory=dict)
    # The runs that seeded a generator of ours, and how many of them gave each seed.
    seeding_runs: int = 0
    seeds: Counter[Hashable] = field(default_factory=Counter)
    draws: Counter[DrawnInput] = field(default_factory=Counter)  # in the runs that were noted

    def add(self, other: Evidence) -> None:
        """Take in the evidence of the next runs."""
        self.used_streams |= other.used_streams
        self.reopened |= other.reopened
        self.faults |= other.faults
        self.draws.update(other.draws)
        for generator, moves in other.moves.items():
            self.moves[generator] = [*self.moves.get(generator, []), *moves][:_TELLING_MOVES]
        if len(self.seeds) < _MOST_SEEDS:
            self.seeding_runs += other.seeding_runs
            self.seeds.update(other.seeds)

    def outside_sources(self, *, results_vary: bool) -> list[str]:
        """What the model draws from besides its streams, in words.

        Seeds taken from streams can coincide, so the tallies go by their majority.
        """
        faults = set(self.faults)
        for (kind, _), had_new_seed in self.moves.items():
            if sum(had_new_seed) < len(had_new_seed) / 2:
                faults.add(_not_seeded(kind))
        if max(self.seeds.values(), default=0) > max(self.seeding_runs / 2, 1):
            faults.add(f"{OUR_GENERATOR} with the same seed in every run")
        if not faults and results_vary and not self.used_streams:
            return ["some other source, since its results vary though it reads no stream"]
        return sorted(faults)


def outside_warning(subject: str, sources: Iterable[str]) -> str:
    """The warning for draws from outside the streams."""
    return (
        f"{subject} draws from outside its streams: from {', and from '.join(sources)}. So the "
        "seed does not govern its runs, they may repeat one another, above all on workers, and "
        "scenarios share no random numbers. Make each generator within the model, as "
        "d.generator(streams['name']), and seed any other library there, with "
        "int(streams['seed'].uniforms(1)[0] * 2**32)"
    )


def reopened_warning(subject: str, names: Iterable[str]) -> str:
    """The warning for names that were opened again."""
    listed = reprlib.repr(sorted(names))[1:-1]
    return (
        f"{subject} opens the stream {listed} again within one run, and so gets the same uniforms "
        "again. Make one generator for each name and keep drawing from it, or use another name. "
        "To share a name on purpose, open it as streams['name'].shared()"
    )


class AuditedModel:
    """`run` is the model for one batch. `finish` ends the batch, and gives its evidence."""

    def __init__(self, model: Model, *also_run: object) -> None:
        self._model = model
        self._evidence = Evidence()
        self._watch = StreamWatch()
        self._had_company = False
        self.notes_next_run = False
        self._before = snapshots(model, *also_run)
        self._start = time.perf_counter()

    def run(self, streams: v.Streams) -> Any:
        """What the model returns."""
        watch = self._watch
        if open_watches and not self._had_company:
            self._had_company = any(each.thread != watch.thread for each in open_watches.copy())
        result = watch.run(self._model, streams)
        evidence = self._evidence
        if self.notes_next_run:
            self.notes_next_run = False
            for name, distribution, is_direct, count in watch.draws():
                evidence.draws[DrawnInput.of(name, distribution, is_direct)] += count
        if len(watch.readings) > 1:
            evidence.reopened.update(watch.reopened())
        if watch.other_families and len(evidence.seeds) < _MOST_SEEDS:
            evidence.seeding_runs += 1
            evidence.seeds.update(watch.other_families)
            if any(seed in watch.fresh_seeds for seed, _ in watch.other_families):
                evidence.faults.add(f"{OUR_GENERATOR} with no seed")
        return result

    def finish(self, replications: int) -> Evidence:
        """The evidence, with what so many replications did to the generators that outlive them."""
        self._evidence.used_streams = self._watch.used_streams
        if self._watch.used_older_generator:
            self._evidence.faults.add(_not_seeded(OUR_GENERATOR))
        most = _REACH_OF_ONE_RUN if replications == 1 else _REACH_OF_MANY_RUNS
        seconds = time.perf_counter() - self._start
        for place, before in enumerate(self._before):
            if before.has_moved():
                had_new_seed = not before.is_on_same_sequence(seconds, most)
                self._evidence.moves[before.kind, place] = [had_new_seed]
                if had_new_seed and self._had_company and _is_shared(before.kind):
                    self._evidence.faults.add(
                        f"{before.kind} while runs in other threads seed it too (give each worker "
                        "one thread)"
                    )
        return self._evidence


def _is_shared(kind: str) -> bool:
    """Whether it is a module's one generator, such as "ciw.rng", and not "a random.Random"."""
    return not kind.startswith("a ")


def _not_seeded(kind: str) -> str:
    if _is_shared(kind):
        return f"{kind} without seeding it anew in each run"
    return f"{kind} that was made outside the run"
