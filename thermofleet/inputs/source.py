"""The table that points a series key at a file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from thermofleet.inputs.fields import Flag, Number, Table, Whole, Zone, key


def _as_names(value: Any) -> Any:
    """One name stands for a list of one, and a header such as 1 or 2025 may be given unquoted."""
    names = value if isinstance(value, list | tuple) else [value]
    return tuple(str(name) if type(name) is int else name for name in names)


Names = Annotated[str | tuple[str, ...], BeforeValidator(_as_names)]


class SeriesFile(Table):
    file: str = key(..., "", "A CSV, TSV, xlsx or Parquet file, relative to the scenario file.")
    column: Names | None = key(None, "", "A column, or a list of columns to add up. Needed if there is a choice.")
    unit: Literal["kW", "MW", "GW"] | None = key(None, "", "For a power. By default the header's unit, or else MW.")
    scale: Number = key(1.0, "", "Multiplies every value.")
    timezone: Zone | None = key(
        None, "", "The zone of times that carry no offset. By default the header's, or else the horizon's."
    )
    stamp: Literal["start", "end"] | None = key(
        None, "", "Which end of its interval a time marks. By default the start, unless the header says the end."
    )
    day_first: Flag | None = key(None, "", "Whether 03/01/2025 is 3 January. Needed if the file does not show it.")
    time_column: Names | None = key(None, "", "The column or columns that give the time. By default they are found.")
    period_minutes: Whole | None = key(
        None, "min", "The time that one row covers. By default it is found from the rows.", ge=1, le=1440
    )
    fill_gaps: Flag = key(False, "", "Interpolate over missing rows and empty cells, and add a note to the results.")
    decimal: Literal[".", ","] | None = key(None, "", "The decimal mark. Needed if the file does not show it.")
    sheet: str | None = key(None, "", "The sheet of a workbook. Needed if several have the column.")
    encoding: str | None = key(None, "", "Needed for text that is not UTF-8, UTF-16, UTF-32 or Windows-1252.")
