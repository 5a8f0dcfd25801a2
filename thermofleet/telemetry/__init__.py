"""A run's events: their types, the run's log, and their way through Kafka into InfluxDB."""
