# wattshop, Prometheus and Grafana on one host. Every port is published on that host's loopback only.
name: wattshop

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # It rotates its files.

services:
  wattshop:
    <<: *service
    build: ..
    environment:
      WATTSHOP_LISTEN: 0.0.0.0:50051
      WATTSHOP_METRICS_LISTEN: 0.0.0.0:9464
      # A container has to listen beyond its own loopback. Before you publish the port to other hosts,
      # replace this with TLS and tokens, as docs/deployment.md shows.
      WATTSHOP_INSECURE: "true"
    ports: ["127.0.0.1:50051:50051"]
    networks: [service]
    read_only: true
    volumes:
      - store:/data
      - scratch:/tmp # Uploaded logs wait here, and may be too large for memory.
    stop_grace_period: 40s # Longer than the server's drain time.

  prometheus:
    <<: *service
    image: docker.io/prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    ports: ["127.0.0.1:9090:9090"]
    networks: [service, dashboards]
    read_only: true
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *service
    image: docker.io/grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to the password for Grafana's user admin}
      GF_USERS_ALLOW_SIGN_UP: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/wattshop.json
    ports: ["127.0.0.1:3000:3000"]
    networks: [dashboards]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

networks:
  service:
  dashboards:

volumes:
  store:
  scratch:
  prometheus:
  grafana:
