apiVersion: 1

datasources:
  - name: Thermofleet
    uid: thermofleet
    type: influxdb
    access: proxy
    url: "http://influxdb:8086"
    # Grafana reads the account from its own environment. An InfluxDB without accounts needs neither variable.
    basicAuth: true
    basicAuthUser: $INFLUX_GRAFANA_USERNAME
    jsonData:
      version: InfluxQL
      dbName: "thermofleet"
      httpMode: GET
    secureJsonData:
      basicAuthPassword: $INFLUX_GRAFANA_PASSWORD
