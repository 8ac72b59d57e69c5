"""From the text of a cell to a number: numerals, durations, dates and times."""
