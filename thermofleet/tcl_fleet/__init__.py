"""Thermostatically controlled loads: their models, their optimal policies, and their simulated lives.

Prices come in and sums over devices go out; `fleet.Fleet` is the door. Inside the package, temperatures are mirrored so
that every device cools: the *state* is `y = sign * (X - centre)`, in °C, which rises when the device is OFF and falls
when it is ON. A *mode* is OFF or ON. Time is in hours.

`docs/devices.md` gives the mathematics. From the scenario to a simulated slot:

- `build` makes a `group.Group` from each table: its `physics`, checked by `strength`, on a `mesh`.
- `window` is a group during one plan. It builds the `chain` and the `response` share, and undoes the `delay`.
- `hjb` finds the best decisions at given prices, and `forward` their exact expectation.
- `policy` turns decisions into switching temperatures, which `devices` follow along `paths`, driven by `noise`.
- `sample` chooses the simulated devices and deals them to cohorts. A `part` holds some, and sends back a `tally`.
- `outcome` turns tallies into MW and money, and `shedding` follows the devices through a trip.
- `kernels`, `simd` and `threads` are the machinery that makes this quick.
"""
