"""The fewest servers that meet some targets, overall or in each interval of a day or a week.

`planner` drives the steps. `timetable` cuts the time into intervals, `erlang_plans` gives theory's
plan, `search` improves it by the `trials` of simulation, and fresh trials confirm it.
`allocation` serves targets over all arrivals, and `backtest` tries a plan on real days. With
`controls`, the `runs` of a trial also tell their `luck`, which is taken off their `outcomes`.
"""
