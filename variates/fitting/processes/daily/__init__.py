"""Daily and weekly patterns: a Poisson process whose rate follows the clock, and varies by chance.

The arrivals are counted in a table with a row for each day (`day_tables`). Holidays and holes are
left out (`outages`), like weekdays are merged (`weekday_groups`), each group's rate is smoothed
(`rate_smoothing`), and what still varies becomes busyness (`busyness_moments`). `daily_pattern`
does these in turn. A "day" is any period that is not a week.
"""
