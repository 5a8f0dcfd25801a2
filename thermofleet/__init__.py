"""Thermofleet: what a fleet of thermostatic loads is worth to a frequency-secure power system."""

__version__ = "0.1.0"
