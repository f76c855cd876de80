global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alert rules look for this job's name.
  - job_name: wattshop
    static_configs:
      - targets: ["wattshop:9464"]
    # For a server with tokens, one with the scope `read`:
    # authorization: {credentials_file: /etc/wattshop/prometheus.token}
