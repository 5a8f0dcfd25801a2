"""The same problems solved without Thermofleet. Only `problem` imports it, to take the same inputs."""
