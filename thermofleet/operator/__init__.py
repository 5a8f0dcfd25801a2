"""The system operator: a frequency-secure unit commitment, and the negotiation of prices with the fleet.

Prices and the fleet's quantities are arrays [zone + 1, slot]: a row of energy for each zone, then one of response.
Response is a negative quantity, as in `thermofleet.prices`, because the fleet sells it.
"""
