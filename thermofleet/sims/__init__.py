"""Thin mosaik simulators around the other packages, and the wiring of the world.

Time 0 holds the negotiation, as a same-time loop, and time `n` holds the realised slot `n - 1`. Every payload is
plain JSON, so any simulator but the recorder can run as a process of its own.
"""
