"""Turns a system that is written down in another tool's format into an ordinary scenario.

A reader makes a `Draft`, or refuses all that it cannot carry over. `writing` checks the draft and saves it.
"""
