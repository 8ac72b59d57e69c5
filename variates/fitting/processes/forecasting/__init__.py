"""Forecasts: the total of each day ahead, times the recent profile of its weekday.

`local_level` follows the logarithms of the daily totals, with the effects of `special_days`.
`hourly_noise` measures how the hours vary around a day's total. `forecasts` puts these together.
"""
