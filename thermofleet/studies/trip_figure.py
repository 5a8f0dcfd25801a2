"""The picture of a trip: the frequency beside the thermostat day's, and the fleet's relief and rebound."""

from pathlib import Path

import numpy as np
import pandas as pd

from thermofleet.studies import figures
from thermofleet.studies.trip import Trip
from thermofleet.wording import amount

FINE_S = 0.05
LEGEND_ABOVE = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 3, "columnspacing": 1}
COLOURS = {"coordinated": figures.COLOURS[0], "thermostat": figures.COLOURS[1]}


def draw(trip: Trip, folder: Path) -> Path:
    """Write the picture as PNG and PDF, with its data as CSV, and return the PNG's path."""
    frequency_s = float(trip.falls["coordinated"][0][-1])
    seconds = np.concatenate([np.arange(0, frequency_s, FINE_S).round(2), trip.seconds[trip.seconds >= frequency_s]])
    held = np.searchsorted(trip.seconds, seconds, "right") - 1
    data = pd.DataFrame({"seconds": seconds})
    for day, (times, fall) in trip.falls.items():
        data[f"{day}_hz"] = trip.security.nominal_hz - np.interp(seconds, times, fall, right=np.nan)
    for column in ("untripped_mw", "tripped_mw", "relief_mw"):
        data[column] = getattr(trip, column)[held]

    name = f"trip-{trip.at:%Y%m%d-%H%M%S}"
    with figures.figure(9, 3.4) as drawing:
        drawing.suptitle(f"Loss of {amount(trip.security.largest_loss_mw)} MW at {trip.at:%Y-%m-%d %H:%M:%S %Z}")
        frequency, fleet = drawing.subplots(1, 2)
        for day in trip.falls:
            style = "-" if day == "coordinated" else "--"
            frequency.plot(seconds, data[f"{day}_hz"], style, color=COLOURS[day], label=f"{day.title()} day")
        limit = trip.security.nominal_hz - trip.security.nadir_hz
        frequency.axhline(limit, color="0.3", linestyle=":", label="Nadir limit")
        frequency.set(xlabel="Seconds after the loss", ylabel="Frequency, Hz", xlim=(0, frequency_s))
        frequency.legend(**LEGEND_ABOVE)

        minutes, relief = seconds / 60, data["relief_mw"].to_numpy()
        fleet.fill_between(minutes, np.maximum(relief, 0), step="post", color=figures.COLOURS[0], lw=0, label="Relief")
        fleet.fill_between(minutes, np.minimum(relief, 0), step="post", color=figures.COLOURS[4], lw=0, label="Rebound")
        fleet.set(xlabel="Minutes after the loss", ylabel="Consumption avoided, MW", xlim=(0, minutes[-1]))
        fleet.legend(**LEGEND_ABOVE)
        figures.save(drawing, data, folder, name)
    return folder / f"{name}.png"
