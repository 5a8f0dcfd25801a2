"""Series from users' files, in four steps.

1. Find the table: `sheets` gives a file's cells, and `tables` the header and the rows.
2. Recognise its layout: a publisher's from `layouts`, or else from the `roles` that its columns play.
3. Turn each row into an interval: `intervals` (with `dates` and `clocks`), then `spans`, and `cycles` if it repeats.
4. Average the rows' `numbers`, in the key's `units`, into `slots`.
"""

from thermofleet.inputs.series.reading import notes_on, read_series

__all__ = ["notes_on", "read_series"]
