"""The martingale controls of a queue or a network (Henderson and Glynn, 2002).

A draw X moves all that follows by about f(state) (X - E X), and for any f that is known before the
draw, the sum of those terms has a mean of 0. So a run is cut into *slots* of a few arrivals. The
*weights* are functions of the state at the start of a slot, the *deviations* are those of the draws
that are first used within it, and a control is the sum over the slots of one times the other.

A slot needs no order within it, so each spell is simply added to the slots that it touches.
`design` chooses the weights and the deviations, `products` pairs them, and `timing` cuts up the
run. The `watchers` follow it, and fill the `grid` of slots.
"""
