"""The Grafana dashboards: what they show (`boards`), what they are made of (`grafana`), and their `files`."""
