"""The compiled loop of splitting, which moves the engine on in short steps.

A guide asks for V copies of the system in each state, and V is 1 in the usual ones. When a step
takes a path from V to a greater V', it branches into V' / V paths on average. The new ones get
thresholds between V and V', and each ends when its V falls to its threshold. Every state is then
met V times as often as in plain simulation, so what happens in a step from it counts 1 / V. That
holds for any guide. It is the RESTART method, with a continuum of levels.
"""

import math

import numpy as np

from simmodels.queues.rare_events.futures import fill_block, redraw
from simmodels.queues.rare_events.path_state import (
    FOLLOWED,
    LONG_WAIT,
    NEW,
    NONE,
    SETTLED,
    Guides,
    Job,
    Log,
    curve_at,
    uniform,
)
from simmodels.simulation.network import events
from simmodels.simulation.network.clock import NEVER
from simmodels.simulation.network.spells import (
    BAULKED,
    IN_SERVICE,
    IN_USE,
    INTERRUPTED,
    PAUSED,
    TURNED_AWAY,
    WAITING,
    Block,
)
from simmodels.simulation.network.state import (
    FIRST_WAITING_LINE,
    MORE_TO_COME,
    NOBODY,
    Core,
    Extras,
    merged_kernel,
)
from variates.support.arrays import Integers
from variates.support.jit import inner_kernel, kernel

GOES_ON, FINISHED, NEEDS_ROOM = range(3)
_WORK_OF_STEP = 10  # in the unit of work, which is the handling of one spell
_WORK_AT_ONCE = 2**22  # a tenth of a second or so, after which Ctrl-C is heard


@kernel(_nrt=False)
def split(
    core: Core, extras: Extras | None, block: Block, job: Job, guides: Guides, log: Log
) -> int:
    """Follow the paths depth first, until the runs are over or a log that has rows is full.

    The runs are copies of the start, whose thresholds are negative.
    """
    plan, progress, path = job.plan[0], job.progress[0], job.path[0]
    pause = progress["work"] + _WORK_AT_ONCE
    while progress["work"] < pause:
        if not progress["has_path"]:
            branch = job.branches[progress["depth"] - 1]
            if branch["threshold"] < branch["top"]:
                path["threshold"] = branch["threshold"]
                branch["threshold"] += branch["spacing"]
                redraw(core, extras, job)
            else:  # the original goes on
                progress["depth"] -= 1
            progress["has_path"] = True
        if not progress["depth"] or 0 < log.steps.size == progress["rows"]:
            return FINISHED
        if progress["depth"] == job.branches.size or not _step(core, extras, block, job):
            return NEEDS_ROOM

        before, copies = path["copies"], _copies(guides, job)
        path["copies"] = copies
        is_run = path["threshold"] < 0
        is_over = path["now"] >= plan["until"] and not path["followed"]
        if is_run:
            progress["reached"] = path["now"]
            if path["now"] <= plan["start"]:
                continue
        if is_run and path["now"] > plan["stop"]:
            is_over = True
        else:
            _record(job, log, 1 / before)
        threshold = before * (1 + uniform(job))  # of the first new path, if there is one
        if is_over or copies <= path["threshold"]:
            progress["runs"] += is_run
            progress["has_path"] = False
            _copy(job.saved[progress["depth"] - 1], job.memory)
        elif threshold < copies:
            branch = job.branches[progress["depth"]]
            branch["threshold"], branch["spacing"], branch["top"] = threshold, before, copies
            _copy(job.memory, job.saved[progress["depth"]])
            progress["depth"] += 1
            progress["has_path"] = False
    return GOES_ON


@inner_kernel
def _copy(source: Integers, target: Integers) -> None:
    for place in range(source.size):
        target[np.uint64(place)] = source[np.uint64(place)]


@inner_kernel
def _copies(guides: Guides, job: Job) -> float:
    """The most that any guide asks for."""
    most = 1.0
    for guide in range(guides.scales.size):
        score = 0.0
        for column in range(job.features.size):
            score += guides.weights[guide, column] * job.features[column]
        cell = (score - guides.scales[guide]["low"]) * guides.scales[guide]["cells"]
        most = max(most, guides.copies[guide, int(min(max(cell, 0), guides.copies.shape[1] - 1))])
    return most


@inner_kernel
def _record(job: Job, log: Log, weight: float) -> None:
    progress, path = job.progress[0], job.path[0]
    progress["hits"] += weight * path["hits"]
    progress["total"] += weight * path["total"]
    if log.steps.size:
        step = log.steps[progress["rows"]]
        step["previous"], step["weight"], step["copies"] = path["row"], weight, path["copies"]
        step["hits"], step["total"] = weight * path["hits"], weight * path["total"]
        for column in range(job.features.size):
            log.features[progress["rows"], column] = job.features[column]
        path["row"] = progress["rows"]
        progress["rows"] += 1


@merged_kernel
def _step(core: Core, extras: Extras | None, block: Block, job: Job) -> bool:
    """Go on for the time of a step, or until the block's last arrival. False if slots run out."""
    plan, path, run = job.plan[0], job.path[0], core.run[0]
    since, last = path["now"], plan["until"] - 1
    end = since + (plan["step"] if path["present"] else plan["idle_step"])
    end = min(end, last) if since < last else end
    count = fill_block(job, block, end, run["rate"])
    run["coming"], run["closes"] = 0, MORE_TO_COME
    if since == last and not count:
        run["coming"], run["closes"] = block.times.size, plan["closes"]
    if count == block.times.size:
        end = block.times[count - 1]
    path["now"] = end
    path["hits"] = path["total"] = 0.0
    while True:
        run["spells"] = 0
        is_paused = events.advance(core, extras, block, end, 0) == PAUSED
        ended = run["spells"]
        if not is_paused:
            events.report_open(core, extras, end)
        elif not run["spare"]:
            return False
        for index in range(run["spells"]):
            if core.spells[index]["outcome"] < IN_USE:
                _tally(job, core.spells[index], since)
        job.progress[0]["work"] += run["spells"] + _WORK_OF_STEP
        if not is_paused:
            _observe(core, job, ended)
            return True


@inner_kernel
def _tally(job: Job, spell: np.void, since: int) -> None:
    """Count a trip when it is first seen, and a long wait as soon as it is too long."""
    plan, path = job.plan[0], job.path[0]
    cell, trip = job.cells[spell["flow"], spell["node"]], job.trips[spell["slot"]]
    if not cell["is_measured"]:
        return
    outcome, wait = spell["outcome"], spell["started"] - spell["joined"]
    is_of_waits = plan["outcome"] == LONG_WAIT
    if trip["stage"] == NEW:
        is_lost = (outcome == TURNED_AWAY) | (outcome == BAULKED)
        is_counted = spell["joined"] < plan["until"] and not (is_of_waits and is_lost)
        trip["stage"] = FOLLOWED if is_counted else SETTLED
        path["total"] += is_counted
    if trip["stage"] == FOLLOWED and cell["is_target"]:
        if is_of_waits and trip["waited"] + wait > plan["longer_than"]:
            path["hits"] += 1
            trip["stage"] = SETTLED
        path["hits"] += outcome == plan["outcome"] and wait > cell["exact_from"]
        if cell["hazard"] != NONE and spell["started"] > since and not trip["was_interrupted"]:
            earlier = curve_at(job.curves, cell["hazard"], since - spell["joined"])
            path["hits"] += curve_at(job.curves, cell["hazard"], wait) - earlier
    if outcome < WAITING:
        trip["was_interrupted"] = outcome == INTERRUPTED
        trip["waited"] += wait * is_of_waits
        if spell["is_last"] or not (plan["is_journey"] or outcome == INTERRUPTED):
            trip["stage"], trip["waited"] = NEW, 0


@inner_kernel
def _observe(core: Core, job: Job, first_open: int) -> None:
    """Work out the features. They tell only of the past, or copies could not be drawn again."""
    plan, path, features = job.plan[0], job.path[0], job.features
    for column in range(features.size):
        features[column] = 0.0
    if plan["period"] < NEVER:
        angle = 2 * math.pi * (path["now"] % plan["period"]) / plan["period"]
        sine, cosine = math.sin(angle), math.cos(angle)
        features[0], features[1], features[2], features[3] = sine, cosine, sine * cosine, sine**2
    for position in range(job.sources.size):
        source, age = job.sources[position], path["now"] - job.arrivals[position]["last"]
        if source["residual"] != NONE:
            features[source["residual_column"]] = curve_at(job.curves, source["residual"], age)
    for node in range(job.nodes.size):
        if job.nodes[node]["down_column"] != NONE:
            features[job.nodes[node]["down_column"]] = core.desks[node]["down"]
        if plan["outcome"] != TURNED_AWAY:
            _count_behind(core, job, node)

    present = followed = 0
    for index in range(first_open, core.run[0]["spells"]):
        spell = core.spells[np.uint64(index)]
        if spell["outcome"] >= IN_USE:
            continue
        cell = job.cells[spell["flow"], spell["node"]]
        features[np.uint64(cell["count_column"])] += 1
        present += 1
        if spell["outcome"] == IN_SERVICE and cell["residual"] != NONE:
            age = spell["left"] - spell["started"]
            features[cell["residual_column"]] += curve_at(job.curves, cell["residual"], age)
        if job.trips[spell["slot"]]["stage"] == FOLLOWED:
            followed += 1
            if cell["wait_column"] != NONE:
                _note_wait(core, job, spell, cell["wait_column"])
    path["present"], path["followed"] = present, followed


@inner_kernel
def _count_behind(core: Core, job: Job, node: int) -> None:
    for line in range(FIRST_WAITING_LINE, (core.lines.size - 1) // job.nodes.size):
        slot, behind = core.lines[core.desks[node]["first_line"] + line]["last"], 0
        while slot != NOBODY:
            job.behind[slot] = behind
            slot, behind = core.customers[slot]["before"], behind + 1


@inner_kernel
def _note_wait(core: Core, job: Job, spell: np.void, column: int) -> None:
    """Keep the wait so far, and the work behind, of whoever is set to wait longest.

    One who came now would have neither, and face the work of all who are present.
    """
    node = spell["node"]
    may_be_interrupted = core.desks[node]["is_special"] and job.plan[0]["outcome"] == LONG_WAIT
    behind = job.nodes[node]["pace"]
    if spell["outcome"] == WAITING:
        behind *= job.behind[spell["slot"]]
    elif len(job.upstream) or may_be_interrupted:  # and so may wait again
        behind *= core.desks[node]["waiting"] + 1
    else:
        return
    for other in range(len(job.upstream)):
        behind += job.upstream[node, other] * core.desks[other]["present"]
    waited = job.trips[spell["slot"]]["waited"] + spell["started"] - spell["joined"]
    waited /= core.run[0]["rate"]
    if waited - behind > job.features[column] - job.features[column + 1]:
        job.features[column], job.features[column + 1] = waited, behind
