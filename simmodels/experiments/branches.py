"""The indices of the streams that serve something other than a replication.

No replication reaches them. A seed must keep giving its results, so none may change.
"""

_FIRST = 2**62

WARM_UP_BRANCH = RESAMPLING_BRANCH = _FIRST  # no experiment has both
REPLAY_BRANCH = _FIRST + 1
LIMITS_BRANCH = _FIRST + 2  # of inputs that are unstable
PROBING_BRANCH = _FIRST + 3
TRIAL_BRANCH = _FIRST + 3  # it only chooses a technique, so it may share the probes' numbers
BACKTEST_BRANCH = _FIRST + 99  # staffing takes all that follow
