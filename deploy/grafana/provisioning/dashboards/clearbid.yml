apiVersion: 1

providers:
  - name: clearbid
    folder: clearbid
    type: file
    options:
      path: /var/lib/grafana/dashboards
