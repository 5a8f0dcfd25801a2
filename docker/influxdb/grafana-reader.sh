#!/bin/bash
# Runs once, after InfluxDB's own set-up. Grafana passes its viewers' queries on, so its account may only read.
set -eu

influx v1 auth create --org "$DOCKER_INFLUXDB_INIT_ORG" --read-bucket "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
    --username grafana --password "$INFLUX_GRAFANA_PASSWORD" > /dev/null
