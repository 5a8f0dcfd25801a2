apiVersion: 1

providers:
  - name: thermofleet
    folder: Thermofleet
    type: file
    options:
      path: "/etc/grafana/dashboards"
