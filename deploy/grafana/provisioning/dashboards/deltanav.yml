apiVersion: 1
providers:
  - name: deltanav
    folder: deltanav
    type: file
    options: {path: /etc/grafana/dashboards}
