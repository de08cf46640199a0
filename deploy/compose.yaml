# Run ./secrets.sh first. Only the broker is published beyond loopback, and only if BROKER_ADDRESS says so.
name: deltanav

x-service: &service
  restart: unless-stopped
  logging:
    driver: local

x-deltanav: &deltanav
  <<: *service
  image: deltanav:0.1.0
  pull_policy: never
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *deltanav
  command: [serve, "${MISSION:-white-sands}", --http, "0.0.0.0:8000"]
  environment:
    DELTANAV_BROKER: mqtts://deltanav@mosquitto:8883?ca=/run/secrets/ca.crt
    DELTANAV_BROKER_PASSWORD_FILE: /run/secrets/deltanav-login
    DELTANAV_DATABASE: postgresql://deltanav@postgres:5432/deltanav
    DELTANAV_DATABASE_PASSWORD_FILE: /run/secrets/database-password
    DELTANAV_TOKEN_FILE: /run/secrets/token
  secrets: [ca.crt, deltanav-login, database-password, token]
  volumes: ["./missions:/missions:ro"]
  depends_on: [mosquitto, postgres]
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=4)"]
    interval: 10s
    start_period: 1m

services:
  deltanav-a:
    <<: *replica
    build: {context: .., dockerfile: deploy/Dockerfile}
    ports: ["127.0.0.1:8000:8000"]

  deltanav-b:
    <<: *replica
    ports: ["127.0.0.1:8001:8000"]

  simulators:
    <<: *deltanav
    profiles: [rehearsal]
    restart: "on-failure:3"
    command:
      - rehearse
      - white-sands
      - --broker=mqtts://simulators@mosquitto:8883?ca=/run/secrets/ca.crt
      - --http=deltanav-a:8000
      - --speed=${SPEED:-60}
      - --timeout=600
      - --out=rehearsal
      - --resume
    environment:
      DELTANAV_BROKER_PASSWORD_FILE: /run/secrets/simulators-login
      DELTANAV_TOKEN_FILE: /run/secrets/token
    secrets: [ca.crt, simulators-login, token]
    depends_on:
      deltanav-a: {condition: service_healthy}

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    ports: ["${BROKER_ADDRESS:-127.0.0.1}:8883:8883"]
    secrets: [broker.crt, broker.key, broker-passwords]
    volumes: ["./mosquitto:/mosquitto/config:ro", "mosquitto:/mosquitto/data"]

  postgres:
    <<: *service
    image: postgres:15
    environment:
      POSTGRES_USER: deltanav
      POSTGRES_PASSWORD_FILE: /run/secrets/database-password
    secrets: [database-password]
    shm_size: 256m
    volumes: ["postgres:/var/lib/postgresql/data"]

  prometheus:
    <<: *service
    image: prom/prometheus:v2.53.4
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    secrets: [grafana-password]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

secrets:
  broker-passwords: {file: ./secrets/broker-passwords}
  broker.crt: {file: ./secrets/broker.crt}
  broker.key: {file: ./secrets/broker.key}
  ca.crt: {file: ./secrets/ca.crt}
  database-password: {file: ./secrets/database-password}
  deltanav-login: {file: ./secrets/logins/deltanav}
  grafana-password: {file: ./secrets/grafana-password}
  simulators-login: {file: ./secrets/logins/simulators}
  token: {file: ./secrets/token}

volumes:
  grafana:
  mosquitto:
  postgres:
  prometheus:
