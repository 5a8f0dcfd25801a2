"""Network cases, where a scenario connects to them, and their power flows. Nothing else imports pandapower.

Importing pandapower takes seconds, so only `pandapower_files`, `pandapower_model` and `power_flow` do.
"""
