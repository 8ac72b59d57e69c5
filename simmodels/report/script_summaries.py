"""What there is to say of a script's replications, and of several settings side by side."""

import ast
import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from simmodels.experiments import Comparison, Uncertainty
from simmodels.report.experiments import choice_summaries, uncertainty_summaries  # noqa: F401 (registers them)
from simmodels.report.queue_wording import as_level, gain_facts, roughly, run_fact
from simmodels.scripts.constants import literal
from simmodels.scripts.draws import InputUse
from simmodels.scripts.results import ScriptReplications
from simmodels.scripts.script import Script, constants_of
from simmodels.scripts.start_up import LEAST_RUNS
from variates.report.summaries import Summary, Table, input_warnings, number, summarise, table

_COLUMNS = {
    "mean_wait": "mean wait",
    "mean_queue_length": "mean queue",
    "utilisation": "utilisation",
    "mean_level": "mean level",
    "mean_put_wait": "wait to put",
    "still_waiting": "waiting at the end",
}
_MAIN = ("mean_wait", "utilisation", "mean_level")
_MOST_SETTINGS = 40
_MOST_FINDINGS = 3
_LONGEST_CODE = 34


@dataclass(frozen=True)
class Scenarios:
    """The results of a command, by scenario, for their charts."""

    results: Mapping[str, ScriptReplications]

    _summaries = __name__
    _charts = "simmodels.report.script_charts"


@input_warnings.register
def _of_scenarios(scenarios: Scenarios) -> list[str]:
    return [warning for runs in scenarios.results.values() for warning in input_warnings(runs)]


def main_measures(script: Script, names: Iterable[str]) -> list[str]:
    """The user's own, and the wait and the use of each resource or whole group of them."""
    names = list(names)
    own = [name for name in names if name.partition("[")[0] in script.measures]
    main = [name for name in names if name.rpartition(".")[2] in _MAIN and "[" not in name]
    return list(dict.fromkeys(own + main)) or names


@summarise.register
def _replications(runs: ScriptReplications) -> Summary:
    main = sorted(main_measures(runs.script, runs), key=lambda name: name.endswith(".utilisation"))
    facts = [run_fact(runs), *gain_facts(runs, main)]
    facts += _set_in_all({"": runs})
    level = as_level(runs.confidence)
    columns = [
        key for key in _COLUMNS if any(_is_shown(runs, f"{name}.{key}") for name in runs.histories)
    ]
    rows = [(name, *(_cell(runs, f"{name}.{key}") for key in columns)) for name in runs.histories]
    own = [name for name in runs if name.rpartition(".")[0] not in runs.histories]
    tables = (
        table(f"Resources ({level} intervals)", ["", *(_COLUMNS[key] for key in columns)], rows),
        table("Measures", ["", f"estimate ({level})"], [(name, _cell(runs, name)) for name in own]),
    )
    title = os.path.basename(runs.script.path)
    shown = tuple(each for each in tables if each.rows)
    return Summary(title, (*facts, *_warm_up(runs)), shown, _notes({"": runs}))


def of_command(
    results: Mapping[str, ScriptReplications],
    comparison: Comparison | None,
    origins: Mapping[str, str],
) -> Summary:
    """The results, and then the inputs and settings that the script has."""
    first = next(iter(results.values()))
    summary = summarise(first)
    if comparison:
        compared = summarise(comparison)
        differences = replace(compared.tables[0], title=f"Differences from {comparison.baseline}")
        summary = replace(
            summary,
            facts=(*compared.facts[1:], *_set_in_all(results), *_warm_up(first)),
            tables=(_side_by_side(results), differences),
            notes=compared.notes + _notes(results),
        )
    listed = _inputs_table(_inputs(first), summary.title)
    settings = [f"{name} = {code}" for name, code in _settings(first.script).items()]
    if len(settings) > _MOST_SETTINGS:
        settings[_MOST_SETTINGS:] = ["and more, which --json lists"]
    notes = (f"Its own settings, for --set: {'; '.join(settings)}.",) if settings else ()
    tables = summary.tables + ((listed,) if listed.rows else ())
    facts = (*summary.facts, *((f"Input {name}", text) for name, text in origins.items()))
    return replace(summary, facts=facts, tables=tables, notes=summary.notes + notes)


def with_uncertainty(summary: Summary, found: Uncertainty) -> Summary:
    """The command's summary, followed by the intervals that allow for the data."""
    extra = summarise(found)
    tables = [replace(each, title=each.title or extra.title) for each in extra.tables]
    return replace(summary, tables=(*summary.tables, *tables), notes=summary.notes + extra.notes)


def as_document(results: Mapping[str, ScriptReplications]) -> dict[str, Any]:
    """What the command says besides the estimates, as plain values."""
    first = next(iter(results.values()))
    return {
        "script": first.script.path,
        "warm_up": first.script.warm_up,
        "inputs": [use._asdict() for use in _inputs(first)],
        "settings": _settings(first.script),
        "notes": list(_notes(results)),
        "failures": [
            {"scenario": name, "replication": index, "error": error}
            for name, runs in results.items()
            for index, error in runs.failures.items()
        ],
    }


def _side_by_side(results: Mapping[str, ScriptReplications]) -> Table:
    first = next(iter(results.values()))
    resources = dict.fromkeys(name for runs in results.values() for name in runs.histories)
    labels = {name: name for name in first if name.rpartition(".")[0] not in resources}
    for name in resources:
        if "[" not in name:
            labels |= {f"{name}.{key}": f"{name}: {words}" for key, words in _COLUMNS.items()}
    shown = [name for name in labels if any(_is_shown(runs, name) for runs in results.values())]
    rows = [(labels[name], *(_cell(runs, name) for runs in results.values())) for name in shown]
    return table(f"Means ({as_level(first.confidence)} intervals)", ["", *results], rows)


def _is_shown(runs: ScriptReplications, name: str) -> bool:
    """Waits to put are left out where nobody ever had one."""
    return name in runs.observations and (not name.endswith("put_wait") or runs[name].value > 0)


def _cell(runs: ScriptReplications, name: str) -> str:
    """Empty if no run had a value, and with no interval if all had the same."""
    if name not in runs.observations or math.isnan(runs[name].value):
        return ""
    return str(runs[name]) if runs[name].half_width else number(runs[name].value)


def _set_in_all(results: Mapping[str, ScriptReplications]) -> list[tuple[str, str]]:
    each = [[f"{k} = {x!r}" for k, x in runs.script.settings.items()] for runs in results.values()]
    shared = [text for text in each[0] if all(text in texts for texts in each)]
    return [("Set", ", ".join(shared))] if shared else []


def _warm_up(runs: ScriptReplications) -> list[tuple[str, str]]:
    script = runs.script
    caveat = "; your own measures are as the script has them" if script.measures else ""
    text = f"resources are measured after time {number(script.warm_up)}{caveat}"
    return [("Warm-up", text)] if script.warm_up else []


def _notes(results: Mapping[str, ScriptReplications]) -> tuple[str, ...]:
    """How the script was run, and whether it settles."""
    notes = []
    for scenario, runs in results.items():
        records = [record for records in runs.runs for record in records]
        said = dict.fromkeys(text for record in records for text in record.notes + record.doubts)
        notes += [f"{_capital(text)}." for text in said]
        if runs.missing_runs.keys() & runs.script.measures.keys():
            notes.append("A measure that some runs lack is estimated from the others.")
        if runs.failures:
            notes.append("Some runs failed. They are left out, which may bias the results.")
        notes += [
            _capital(f"with {scenario}, " * bool(scenario) + text) for text in _verdicts(runs)
        ]
    biased = [f for runs in results.values() for f in runs.unsettled if not f.grows]
    if biased:
        notes.append(
            "That is right if the real system starts in the same way, as a shop does each morning. "
            f"If not, use a warm-up of {roughly(max(f.settled_at for f in biased))}, and a longer "
            "run."
        )
    return tuple(dict.fromkeys(notes))


def _verdicts(runs: ScriptReplications) -> list[str]:
    if not runs.histories:
        return []
    if runs.count < LEAST_RUNS:
        return ["the runs are too few to tell whether the start-up biases them or a queue grows."]
    growing = [finding.subject for finding in runs.unsettled if finding.grows]
    biased = sorted((f for f in runs.unsettled if not f.grows), key=lambda f: -abs(f.bias))
    verdicts = []
    if growing:
        more = f", and {len(growing) - 1} more do too" if len(growing) > 1 else ""
        verdicts.append(
            f"{growing[0]} keeps growing{more}, so the results depend on the length of the run, "
            "and no warm-up would help."
        )
    if biased:
        effects = [
            f"{f.subject} by {f.bias:+.0%}" if abs(f.bias) < 10 else f"{f.subject} greatly"
            for f in biased[:_MOST_FINDINGS]
        ]
        verdicts.append(f"the start-up biases {', '.join(effects)}.")
    return verdicts or ["no queue keeps growing, and these runs show no start-up bias."]


def _inputs(runs: ScriptReplications) -> list[InputUse]:
    """Each place that drew in any run, with its mean number of draws."""
    records = [record for records in runs.runs for record in records if not record.failure]
    uses = defaultdict(list)
    for record in records:
        for use in record.inputs:
            uses[use.name.partition("[")[0]].append(use)
    return [
        max(each, key=lambda use: (len(use.name), use.name))._replace(
            draws=sum(use.draws for use in each) / len(records),
            mean=each[0].mean if len({use.mean for use in each}) == 1 else math.nan,
        )
        for each in uses.values()
    ]


def _inputs_table(uses: list[InputUse], script: str) -> Table:
    """A name goes without its function if that is enough."""
    labels = [re.sub(r"^[\w.]*\.", "", use.name) for use in uses]
    stems = [re.split(r"[#\[]", label)[0] for label in labels]
    rows = []
    for use, label, stem in zip(uses, labels, stems, strict=True):
        name = label if stems.count(stem) == 1 and "#" not in label else use.name
        where = use.where.removeprefix(f"{script}, ")
        drawn = _shortened(use.call.removeprefix("np.").removeprefix("random."))
        mean = number(use.mean, 4)
        if use.replaced_by:
            drawn, mean = f"your {use.replaced_by}", ""
        rows.append((name, where, drawn, mean, number(use.draws, 4)))
    return table("Inputs, for --input", ["", "at", "drawn by", "mean", "draws"], rows)


def _settings(script: Script) -> dict[str, str]:
    """The constants that are numbers or lists of them. One that starts at 0 is mostly a counter."""
    found = {}
    for name, (_, constant) in constants_of(script).items():
        value = literal(constant.value)
        items = value if isinstance(value, list | tuple) else [value]
        is_numeric = all(isinstance(item, int | float) for item in items)
        if is_numeric and (any(items) or name.isupper()) and items and not constant.is_local:
            found[name] = _shortened(ast.unparse(constant.value))
    return found


def _shortened(code: str) -> str:
    return code if len(code) <= _LONGEST_CODE else f"{code[: _LONGEST_CODE - 3]}..."


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
