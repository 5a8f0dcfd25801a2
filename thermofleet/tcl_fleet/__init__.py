"""Thermostatically controlled loads: their models, their optimal policies, and their simulated lives.

Prices come in and sums over devices go out; `fleet.Fleet` is the door. Inside the package, temperatures are mirrored so
that every device cools: the *state* is `y = sign * (X - centre)`, in °C, which rises when the device is OFF and falls
when it is ON. A *mode* is OFF or ON. Time is in hours.
"""
