"""The system operator: a frequency-secure unit commitment, and the negotiation of prices with the fleet.

`system.py` holds the data, `model.py` and `constraints/` the equations, and `commitment.py` solves them.
`negotiation.py` finds the prices, and `dispatch.py` serves each realised slot. docs/architecture.md has the map.
"""
