"""Why a saving could not be had in practice."""

from typing import Any

from thermofleet.wording import amount

STARTS_PER_DAY = 144  # one every ten minutes
NADIR_MARGIN = 1.1
LEAST_SAVING = 1e-4  # below this, a share of the saving is noise
SWING_SHARE_OF_DEMAND = 0.05  # the yardstick where no largest loss is given


def objections(summary: dict[str, Any], peak_demand_mw: float) -> list[str]:
    """Phrases that complete "Not usable in practice: ...". Each compares with what thermostats already do."""
    found = []
    for name, household in summary["households"].items():
        starts = household["starts_per_day"]
        if starts["coordinated"] > max(STARTS_PER_DAY, 1.5 * starts["thermostat"]):
            found.append(f"each device of {name} starts {starts['coordinated']:,.0f} times a day")
    swing, loss = summary["largest_swing_mw"], summary["largest_loss_mw"]
    if swing > max(loss or SWING_SHARE_OF_DEMAND * peak_demand_mw, 1.5 * summary["thermostat_swing_mw"]):
        beyond = f", more than the secured loss of {amount(loss)} MW" if loss else ""
        found.append(f"the fleet swings {amount(swing)} MW within a minute{beyond}")
    nadir, limit = summary["worst_nadir_hz"], summary["nadir_limit_hz"]
    if limit and nadir > NADIR_MARGIN * limit and not summary["firm_credit"]:
        found.append(
            f"a loss at the worst instant takes the frequency down {nadir:.2f} Hz, past the {limit:g} Hz limit"
        )
    saving, firm = summary["saving_fraction"], summary["firm_saving_fraction"]
    if saving is not None and saving > LEAST_SAVING and (firm is None or firm < saving / 2):
        found.append("less than half of the saving is firm")
    return found
