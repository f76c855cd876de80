apiVersion: 1
providers:
  - name: wattshop
    type: file
    options:
      path: /etc/grafana/dashboards
