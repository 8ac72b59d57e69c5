"""The search, against judges whose answers are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simmodels.queues.staffing.search import OutOfReachError, PlanSpace, bisect_each
from simmodels.queues.staffing.targets import TargetStatus

MOST = 5000
counts = st.integers(1, MOST + 5)


def standings(is_met):
    return np.where(is_met, TargetStatus.MET, TargetStatus.MISSED)


def in_a_row(size, most=MOST):
    slots = np.arange(size)
    bounds = {"least": np.ones(size, int), "most": np.full(size, most)}
    return PlanSpace(**bounds, distances=np.abs(slots[:, None] - slots), apart=3)


def with_help(needs):
    """An interval's own servers count twice, and those before it once."""
    return lambda plan: standings(2 * plan + np.append(plan[0], plan[:-1]) >= 3 * needs)


@given(st.lists(st.tuples(counts, counts), min_size=1, max_size=8))
def test_bisection_finds_each_need_in_few_steps(pairs):
    needs, start = np.array(pairs).T
    tried = []

    def judge(plan):
        tried.append(plan)
        return standings(plan >= needs)

    found = bisect_each(judge, start, least=1, most=MOST)
    assert found.tolist() == np.minimum(needs, MOST).tolist()
    assert len(tried) <= 2 * np.log2(np.abs(needs - start).max() + 1) + 3


@given(st.lists(st.tuples(st.integers(1, 12), st.integers(1, 12)), min_size=1, max_size=10))
def test_where_neighbours_interact_the_plan_suffices_and_has_no_server_to_spare(pairs):
    needs, start = np.array(pairs).T
    judge = with_help(needs)
    space = in_a_row(needs.size)
    rough = bisect_each(judge, start, least=space.least, most=space.most)
    plan, with_one_fewer = space.trim(judge, space.reinforce(judge, rough))
    assert not judge(plan).any()
    assert (with_one_fewer == TargetStatus.MISSED).all()
    for fewer in plan - np.eye(plan.size, dtype=int):
        assert fewer.min() == 0 or judge(fewer).any()


def test_a_full_interval_is_helped_by_its_neighbour_until_all_are_full():
    def judge(plan, needed=9):
        return standings(np.array([True, plan.sum() >= needed]))

    assert in_a_row(2, most=5).reinforce(judge, np.array([1, 1])).tolist() == [4, 5]
    with pytest.raises(OutOfReachError):
        in_a_row(2, most=4).reinforce(judge, np.array([1, 1]))
