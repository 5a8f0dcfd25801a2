"""Thermostatically controlled loads: their models, their optimal policies, and their simulated lives.

Prices come in and aggregates go out. Inside the package, temperatures are mirrored so that every device cools: the
state is `y = sign * (X - centre)`, which rises when the device is OFF and falls when it is ON.
"""
