"""Data files and event logs, from bytes to a checked sample.

`data_files.read_data` and `event_files.read_events` lead through four steps:

1. The file becomes text: `opening`, `sources`, `spreadsheets`, `json_tables`, `frames`.
2. The text becomes a table: `text_rows`, `separators`, `headers`, `tables`, `row_blocks`.
3. The cells become numbers: `conversion`, `columns`, `conditions`, `records`.
4. The numbers become a sample: `guesses`, `moments`, `count_tables`, `sample_values`.

Each step may leave *notes*, which say how the file was understood, and *doubts*, which say what
could make the sample wrong and become warnings.
"""
