"""Real signals, at moments that a timer picks, and an exception at every single instruction."""

import itertools
import signal
import sys
import threading
import time
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import variates as v

GAMMA = v.Gamma(shape=2, scale=1)
SOURCES = [GAMMA, v.Poisson(mean=8), v.PoissonProcess(rates=[1, 3], starts=[0, 1], period=2)]
LENGTH = 200_000


@pytest.fixture
def timers():
    """Restores the alarm's handler once the last signal, which another thread may hold, is in."""
    if not hasattr(signal, "setitimer"):
        pytest.skip("needs POSIX timers")
    previous = signal.getsignal(signal.SIGALRM)
    yield
    time.sleep(0.05)
    signal.signal(signal.SIGALRM, previous)


def interrupt(action, exception, *, after, times=1):
    """Run the action while signals raise the exception in it, that many times in quick turn."""
    left = 0  # for now, since a late signal of the last call may land in `signal.signal`

    def handler(_, frame):
        nonlocal left
        if left and frame.f_code is not outside and frame.f_code is not nested:
            left -= 1
            raise exception

    # A signal may land in the handler of the one before, and that may be outside the action.
    outside, nested = interrupt.__code__, handler.__code__
    signal.signal(signal.SIGALRM, handler)
    try:
        left = times
        signal.setitimer(signal.ITIMER_REAL, after, 3e-5)
        action()
    except exception:
        pass
    finally:
        raised = times - left
        left = 0
        signal.setitimer(signal.ITIMER_REAL, 0)
    return raised


@pytest.mark.usefixtures("timers")
@pytest.mark.parametrize("exception", [KeyboardInterrupt, SystemExit, TimeoutError])
@pytest.mark.parametrize("source", SOURCES, ids=lambda source: type(source).__name__)
def test_the_sequence_goes_on_after_a_signal(source, exception):
    expected = source.generator(1).sample(LENGTH + 2).tolist()
    generator = source.generator(1)
    draw, values = generator.draw, iter(generator)
    taken = []

    def take():
        for _ in range(LENGTH):
            taken.append(draw())

    for delay in np.linspace(1e-5, 5e-4, 60):
        generator.reset()
        taken.clear()
        assert interrupt(take, exception, after=delay)
        position = generator.position
        assert position - len(taken) in (0, 1)  # a value may be lost on its way to the list
        assert taken == expected[: len(taken)]
        assert [draw(), next(values)] == expected[position : position + 2]


@pytest.mark.usefixtures("timers")
@pytest.mark.parametrize("times", [1, 2])
def test_a_sample_on_threads_is_taken_whole_or_not_at_all(times):
    size = 2**19
    expected = GAMMA.sample(size + 1, 1)
    generator = GAMMA.generator(1)
    sample = partial(generator.sample, size, threads=3)
    raised = 0
    for delay in np.linspace(1e-5, 2e-3, 30):
        generator.reset()
        raised += interrupt(sample, KeyboardInterrupt, after=delay, times=times)
        position = generator.position
        assert position in (0, size)
        assert generator.draw() == expected[position]
    assert raised
    generator.reset()
    assert_array_equal(sample(), expected[:size])


def stopped_at(instruction, action):
    """Whether the action was still going at that instruction of our sampling code."""
    counter = itertools.count()

    def trace(frame, event, _):
        if not frame.f_globals["__name__"].startswith("variates.sampling"):
            return None
        frame.f_trace_opcodes = True
        if event == "opcode" and next(counter) == instruction:
            raise KeyboardInterrupt
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(previous)
    return False


@pytest.mark.parametrize(
    ("before", "action", "after"),
    [(64, lambda g: g.draw(), 65), (5, lambda g: g.reset(), 0), (5, lambda g: g.sample(70), 75)],
    ids=["refill", "reset", "sample"],
)
@pytest.mark.parametrize("source", [GAMMA, v.Trace(times=np.arange(300) ** 2)], ids=["d", "path"])
def test_no_instruction_leaves_a_generator_between_two_places(source, before, action, after):
    expected = source.generator(1).sample(200).tolist()
    for instruction in itertools.count():
        generator = source.generator(1)
        values = iter(generator)
        assert list(itertools.islice(values, before)) == expected[:before]
        was_stopped = stopped_at(instruction, partial(action, generator))
        position = generator.position
        assert position in (before, after)
        assert list(itertools.islice(values, 100)) == expected[position : position + 100]
        if not was_stopped:
            break
    assert instruction > 0


def test_threads_that_draw_from_one_generator_get_each_variate_once():
    generator, taken = GAMMA.generator(1), []

    def take():
        taken.extend([generator.draw() for _ in range(30_000)])

    threads = [threading.Thread(target=take) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert_array_equal(np.sort(taken), np.sort(GAMMA.sample(90_000, 1)))
