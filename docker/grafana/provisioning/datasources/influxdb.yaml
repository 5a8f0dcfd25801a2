apiVersion: 1

datasources:
  - name: Thermofleet
    uid: thermofleet
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    basicAuth: true
    basicAuthUser: grafana
    jsonData:
      version: InfluxQL
      dbName: thermofleet
      httpMode: GET
    secureJsonData:
      basicAuthPassword: $INFLUX_GRAFANA_PASSWORD
