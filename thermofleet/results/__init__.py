"""What derives from a run's events: its summary, its tables and its folder."""
