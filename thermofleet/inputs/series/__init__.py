"""Series from users' files: cells (`sheets`), then columns (`headers`), then times (`timeline`), then `slots`."""

from thermofleet.inputs.series.reading import read_series

__all__ = ["read_series"]
