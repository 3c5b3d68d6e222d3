apiVersion: 1
providers:
  - name: Sparecast
    folder: Sparecast
    type: file
    options:
      path: /var/lib/grafana/dashboards
