"""Thin mosaik simulators around the other packages, and the wiring of the world.

Time `n` holds the realised slot `n - 1`, and then, as a same-time loop, the negotiation of any plan that starts with
slot `n`. `messages.py` lists all that the simulators say to each other. It travels as JSON, so any simulator but the
recorder can run as a process of its own.
"""
