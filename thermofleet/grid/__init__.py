"""Network cases, where a scenario connects to them, and their power flows. Nothing else imports pandapower."""
