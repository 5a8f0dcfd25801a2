"""The table that points a series key at a file."""

from typing import Literal

from thermofleet.inputs.fields import Flag, Number, Table, Texts, Whole, Zone, key


class SeriesFile(Table):
    file: str = key(..., "", "A CSV, TSV, xlsx, Parquet or EPW file, relative to the scenario file.")
    column: Texts | None = key(None, "", "A column, or a list of columns to add up. Needed if there is a choice.")
    where: dict[str, Texts] | None = key(
        None,
        "",
        'Picks from stacked series by a column\'s labels: `{ Name = "WEST" }`. A list, or `"*"`, adds them up.',
    )
    unit: Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "°C", "°F", "K"] | None = key(
        None, "", "For a key in MW or °C. An energy is per row. By default the file's unit, or else the key's."
    )
    scale: Number | None = key(None, "", "Multiplies every value.")
    offset: Number | None = key(None, "", "Is added to every value, after `scale`.")
    timezone: Zone | None = key(
        None, "", "The zone of times that carry no offset. By default the file's, or else the horizon's."
    )
    stamp: Literal["start", "end"] | None = key(
        None, "", "Which end of its interval a time marks. By default the start, unless the file says otherwise."
    )
    day_first: Flag | None = key(None, "", "Whether 03/01/2025 is 3 January. Needed if the file does not show it.")
    time_column: Texts | None = key(None, "", "The column or columns that give the time. By default they are found.")
    period_minutes: Whole | None = key(
        None, "min", "The time that one value covers. By default it is found from the rows.", ge=1, le=44_640
    )
    repeat: Literal["day", "year"] | None = key(
        None, "", "The file is a profile that serves every day, or every year. Needed if the file does not show it."
    )
    fill_gaps: Flag = key(False, "", "Interpolate over missing rows and empty cells, and add a note to the results.")
    decimal: Literal[".", ","] | None = key(None, "", "The decimal mark. Needed if the file does not show it.")
    sheet: str | None = key(None, "", "The sheet of a workbook. Needed if several have the column.")
    table_at_row: Whole | None = key(None, "", "Any row of the table to read. Needed if several have the column.", ge=1)
    encoding: str | None = key(None, "", "Needed for text that is not UTF-8, UTF-16, UTF-32 or Windows-1252.")
