"""The live page: a run shown while it happens, from the report's own sections."""
