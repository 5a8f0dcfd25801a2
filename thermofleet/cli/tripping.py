"""`trip`."""

import json
import sys
from typing import Annotated, Any

import typer

from thermofleet.cli.options import Folder, Json
from thermofleet.wording import amount

At = Annotated[str, typer.Option(metavar="HH:MM", help="A local time, 'YYYY-MM-DD HH:MM', or worst.")]


def trip(folder: Folder, at: At = "worst", as_json: Json = False) -> None:
    """Lose the largest unit at one instant of a finished run, and draw what follows into its folder."""
    from thermofleet.cli.display import print_table
    from thermofleet.results.run import open_run
    from thermofleet.studies.trip import trip as simulate
    from thermofleet.studies.trip_figure import draw

    tripped = simulate(open_run(folder), at)
    found = tripped.figures()

    def frequency(label: str, key: str) -> tuple[str, str, str]:
        def text(day: dict[str, Any] | None) -> str:
            return f"{day[key]:.3f} Hz" if day else "n/a"

        return label, text(found["thermostat"]), text(found)

    def lasting(key: str) -> str:
        if found[key] is not None:
            return f"{found[key]:,.0f} s"
        return f"over {found['followed_s']:,.0f} s" if tripped.relieves else "n/a"

    if as_json:
        print(json.dumps(found, indent=2))
    else:
        security, offered = tripped.security, {name: mw for name, mw in found["service_relief_mw"].items() if mw}
        lasted_s = min(tripped.sustain_s, found["followed_s"])
        print_table(
            f"Loss of {amount(security.largest_loss_mw)} MW at {tripped.at:%Y-%m-%d %H:%M:%S %Z}",
            ("", "Thermostat", "Coordinated"),
            [
                frequency(f"Nadir (limit {security.nadir_hz:g} Hz)", "nadir_hz"),
                ("The run's worst nadir in this slot", "", f"{found['worst_nadir_hz']:.3f} Hz"),
                frequency(f"Deviation at {security.rocof_window_s:g} s", "rocof_deviation_hz"),
                frequency("Deviation at 60 s", "deviation_60s_hz"),
                ("Relief from the fleet", "", f"{amount(found['relief_mw'])} MW"),
                *((f"  as {name}", "", f"{amount(mw)} MW") for name, mw in offered.items() if len(offered) > 1),
                (f"Least relief within {lasted_s:,.0f} s", "", f"{amount(found['sustained_relief_mw'])} MW"),
                ("Relief halves after", "", lasting("relief_half_life_s")),
                ("Relief turns negative after", "", lasting("relief_duration_s")),
                ("Rebound", "", f"{amount(found['rebound_mw'])} MW"),
            ],
        )
        if tripped.cut_short:
            ending = "plan" if tripped.scenario.operation else "run"
            print(f"The {ending}'s end leaves only {found['followed_s']:,.0f} s to follow. The rebound may come later.")
        if round(found["nadir_hz"], 3) > security.nadir_hz:
            print(f"The nadir passes its limit by {found['nadir_hz'] - security.nadir_hz:.3f} Hz.")
            if round(found["worst_nadir_hz"], 3) <= security.nadir_hz:
                print("The run counts the expected response. A trip draws which devices shed, and follows them.")
    if tripped.slot.firm is None:
        minute = (tripped.at - tripped.slot.start_utc).seconds // 60
        print(
            "Warning: an earlier release stored this run, and its devices are lived again by today's scheme. They give "
            f"{amount(found['relief_mw'])} MW, where the run recorded a mean response of "
            f"{amount(tripped.slot.coordinated.minute_response_mw[minute])} MW in that minute.",
            file=sys.stderr,
        )
    try:
        print(f"Drawn in {draw(tripped, folder)}", file=sys.stderr if as_json else sys.stdout)
    except OSError as error:
        print(f"Warning: the picture cannot be written in {folder}: {error.strerror}", file=sys.stderr)
