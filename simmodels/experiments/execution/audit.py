"""Whether a model's runs depend on their streams alone, and open each name once.

No run is repeated to find out. The streams report every run's readers, the states of long-lived
generators are compared around each batch of runs, and the first run of a batch is traced.
"""

from __future__ import annotations

import reprlib
import threading
import time
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import variates as v
from simmodels.experiments.execution import generator_states as states
from simmodels.experiments.execution.seed_trace import SeedTrace
from simmodels.experiments.runs import Model
from variates.support.stream_watch import StreamWatch, open_watches

_MOST_SEEDS = 10_000  # to tally; a seed that is fixed has shown long before
_MODULES = {states.GLOBAL_RANDOM, states.GLOBAL_NUMPY, states.CIW_GENERATOR}

_OLDER = "that was made outside the run"
_NOT_SEEDED = "without seeding it in the run"
_NO_SEED = "with no seed"
_FIXED = "with the same seed in every run"
_RACED = "while runs in other threads seed it too (give each worker one thread)"


@dataclass
class Evidence:
    """What was seen in some runs. Its keys are kinds of generator, alone or with a seed."""

    used_streams: bool = False
    reopened: set[str] = field(default_factory=set)
    faults: set[tuple[str, str]] = field(default_factory=set)  # a kind, and what is wrong with it
    continued: Counter[str] = field(default_factory=Counter)  # how often it went on unseeded
    seeded: Counter[str] = field(default_factory=Counter)
    seeds: Counter[tuple[str, Hashable]] = field(default_factory=Counter)
    # A fixed seed and a fixed number of draws leave a generator just as the last run left it.
    unchanged: Counter[tuple[str, Hashable]] = field(default_factory=Counter)

    def add(self, other: Evidence) -> None:
        """Take in the evidence of other runs."""
        self.used_streams |= other.used_streams
        self.reopened |= other.reopened
        self.faults |= other.faults
        if len(self.seeds) < _MOST_SEEDS:
            self.continued.update(other.continued)
            self.seeded.update(other.seeded)
            self.seeds.update(other.seeds)
            self.unchanged.update(other.unchanged)

    def add_seeds(self, seeds: set[tuple[str, Hashable]]) -> None:
        """Tally the seeds of one run."""
        self.faults |= {(kind, _NO_SEED) for kind, seed in seeds if seed is None}
        if len(self.seeds) < _MOST_SEEDS:
            self.seeded.update({kind for kind, _ in seeds})
            self.seeds.update((kind, seed) for kind, seed in seeds if seed is not None)

    def outside_sources(self, *, results_vary: bool) -> list[str]:
        """What the model draws from besides its streams, in words.

        Seeds taken from streams can coincide, so the tallies go by their majority.
        """
        faults = set(self.faults)
        for kind, count in self.continued.items():
            if count > self.seeded[kind]:
                faults.add(_outlives(kind))
        for (kind, seed), count in self.seeds.items():
            repeats = self.unchanged[kind, seed] if count == self.seeded[kind] else 0
            if count + repeats > max(self.seeded[kind] / 2, 1):
                faults.add((kind, _FIXED))
        if not faults and results_vary and not self.used_streams:
            return ["some other source, since its results vary though it reads no stream"]
        return sorted(" ".join(fault) for fault in faults)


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
    """`run` is the model for one batch, and adds to the evidence. `finish` ends the batch."""

    def __init__(self, model: Model, *also_run: object) -> None:
        self._model = model
        self._evidence = Evidence()
        self._trace: SeedTrace | None = None
        self._had_company = False
        generators = [*states.generators_in(model, *also_run), states.module_numpy()]
        if states.module_ciw() is not None:
            generators.append(states.module_ciw())
        if threading.active_count() == 1:  # other threads, Dask's for one, may use it themselves
            generators.append(states.MODULE_RANDOM)
        distinct = {id(generator): generator for generator in generators}.values()
        self._before = [(each, states.kind_of(each), states.state_of(each)) for each in distinct]
        self._start = time.perf_counter()

    def run(self, streams: v.Streams) -> Any:
        """What the model returns."""
        watch = StreamWatch(streams)
        if open_watches and not self._had_company:
            self._had_company = any(each.thread != watch.thread for each in open_watches.copy())
        result = watch.run(self._model if self._trace else self._traced)
        evidence = self._evidence
        evidence.used_streams |= watch.used_streams
        if len(watch.readings) > 1:
            evidence.reopened.update(watch.reopened())
        if watch.used_older_generator:
            evidence.faults.add(_outlives(states.OUR_GENERATOR))
        if watch.other_families:
            evidence.add_seeds(
                {
                    (states.OUR_GENERATOR, None if seed in watch.fresh_seeds else (seed, *rest))
                    for seed, rest in watch.other_families
                }
            )
        return result

    def finish(self) -> Evidence:
        """The evidence, with what the runs did to the generators that outlive them."""
        seconds = time.perf_counter() - self._start
        evidence = self._evidence
        for generator, kind, before in self._before:
            if kind != states.kind_of(generator):  # `ciw.seed` has replaced it
                continue
            after = states.state_of(generator)
            was_seeded = self._trace is not None and generator in self._trace.seeded
            if after == before:
                evidence.unchanged[kind, hash(after)] += 1
            elif not was_seeded and before.leads_to(after, seconds):
                evidence.continued[kind] += 1
            elif not after.is_unused:
                if not was_seeded:
                    evidence.add_seeds({(kind, hash(after))})
                if self._had_company and kind in _MODULES:
                    evidence.faults.add((kind, _RACED))
        return evidence

    def _traced(self, streams: v.Streams) -> Any:
        with SeedTrace() as self._trace:
            result = self._model(streams)
        self._evidence.add_seeds(self._trace.seeds)
        self._evidence.faults.update(map(_outlives, self._trace.unseeded))
        return result


def _outlives(kind: str) -> tuple[str, str]:
    return kind, _NOT_SEEDED if kind in _MODULES else _OLDER
