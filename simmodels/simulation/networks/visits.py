"""The record of one customer's visit to one node, and the order of simultaneous events.

Events at one instant take place in this order, in both engines:

1. changes of shift, by node, so a server whose shift ends as it finishes takes nobody else;
2. ends of service, so a customer whose patience runs out as a server comes free is served;
3. hang-ups;
4. arrivals from outside, which so find the room that the others have made.

Within the last three, the customer who entered the network first goes first. Customers who enter
together are in the order of their classes, and then of their nodes. Each event is complete, with
the services that it starts and the customers that it unblocks, before the next begins.
"""

import numpy as np

SHIFT_CHANGE, SERVICE_END, HANG_UP, ARRIVAL = range(4)

# The states of a visit. One stays planned for ever if its customer leaves the network earlier.
PLANNED, WAITING, IN_SERVICE, BLOCKED, SERVED, HUNG_UP, TURNED_AWAY = range(7)

NOBODY = -1  # as the index of a visit, like any negative number

# A customer's visits lie side by side, and customers in order of arrival. Times are in ticks.
VISIT = np.dtype(
    [
        ("service", np.int64),
        ("patience", np.int64),
        ("arrived", np.int64),
        ("started", np.int64),  # when the wait ended, with a service or without
        ("left", np.int64),
        ("planned", np.uint32),  # in a customer's first visit, the number of its visits
        ("node", np.uint16),
        ("flow", np.uint16),  # the position of the customer's class
        ("state", np.uint8),
        ("is_last", np.bool_),
        # For the compiled engine: the neighbours in a line, and the customer's leaf in the tree.
        ("before", np.int32),
        ("after", np.int32),
        ("leaf", np.uint32),
    ],
    align=True,
)


class VisitWindow:
    """The visits of the oldest customer who is still present, and of all who came since."""

    def __init__(self) -> None:
        self._buffer = np.empty(0, VISIT)
        self.size = 0

    @property
    def visits(self) -> np.ndarray:
        """A view of them, which holds until the window changes."""
        return self._buffer[: self.size]

    def room(self, count: int) -> np.ndarray:
        """Space for at least so many visits, right after the last. Add to `size` what is used."""
        if self.size + count > self._buffer.size:
            larger = np.empty(2 * (self.size + count), VISIT)
            _copy(self.visits, larger)
            self._buffer = larger
        return self._buffer[self.size :]

    def drop(self, count: int) -> None:
        """Forget the first visits."""
        _copy(self.visits[count:], self._buffer)
        self.size -= count


def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """As bytes, since NumPy copies records a field at a time."""
    target[: source.size].view(np.uint8)[:] = source.view(np.uint8)
