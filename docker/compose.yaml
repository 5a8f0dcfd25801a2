# Start it with `make up`, which first writes the secrets to docker/.env.
name: thermofleet

x-thermofleet: &thermofleet
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-probe: &probe
  interval: 10s
  timeout: 15s
  retries: 12
  start_period: 60s

services:
  kafka:
    image: apache/kafka:4.3.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      CLUSTER_ID: thermofleet-stack-000A
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      # A client connects to the address that the broker advertises, so the host and the containers each have their own.
      KAFKA_LISTENERS: HOST://:9092,STACK://:19092,CONTROLLER://:19093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,STACK://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,STACK:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:19093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      <<: *probe
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]

  influxdb:
    image: influxdb:2.9.1
    restart: unless-stopped
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
      - ./influxdb:/docker-entrypoint-initdb.d:ro
    environment:
      # No retention is set, which means none: simulated dates lie in the past.
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: thermofleet
      DOCKER_INFLUXDB_INIT_BUCKET: thermofleet
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run make up}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${THERMOFLEET_INFLUX_TOKEN:?run make up}
      INFLUX_GRAFANA_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?run make up}
      INFLUXD_REPORTING_DISABLED: "true"
    healthcheck:
      <<: *probe
      # The first start sets up on another port, so this passes only afterwards.
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:8086/health"]

  grafana:
    image: grafana/grafana:13.2.3
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run make up}
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overview.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false" # or each start would replace the pinned image's plugins
      INFLUX_GRAFANA_USERNAME: grafana
      INFLUX_GRAFANA_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?run make up}
    depends_on:
      influxdb: { condition: service_healthy }
    healthcheck:
      <<: *probe
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:3000/api/health"]

  bridge:
    <<: *thermofleet
    restart: unless-stopped
    command: [bridge, --kafka, "kafka:19092", --influx, "http://influxdb:8086", --heartbeat, /tmp/heartbeat]
    stop_grace_period: 30s
    environment:
      THERMOFLEET_INFLUX_TOKEN: ${THERMOFLEET_INFLUX_TOKEN:?run make up}
    depends_on:
      kafka: { condition: service_healthy }
      influxdb: { condition: service_healthy }
    healthcheck:
      <<: *probe
      retries: 3
      test: [CMD-SHELL, "find /tmp/heartbeat -newermt '30 seconds ago' | grep -q ."]

  demo:
    <<: *thermofleet
    command: [run, practical, --kafka, "kafka:19092", --speed, "300"]
    volumes: ["runs:/data"]
    depends_on:
      kafka: { condition: service_healthy }
      grafana: { condition: service_healthy }
      bridge: { condition: service_healthy }

volumes:
  kafka:
  influxdb:
  influxdb-config:
  grafana:
  runs:
