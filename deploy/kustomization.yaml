# The services with a Prometheus and a Grafana. It lies here as Kustomize reads no file above its own folder.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: clearbid
resources:
  - kubernetes
  - kubernetes/monitoring/prometheus.yaml
  - kubernetes/monitoring/grafana.yaml
configMapGenerator:
  - name: prometheus
    files:
      - prometheus/prometheus.yml
  - name: prometheus-rules
    files:
      - prometheus/rules/alerts.yml
      - prometheus/rules/recording.yml
  - name: grafana-data-sources
    files:
      - grafana/provisioning/datasources/prometheus.yml
  - name: grafana-dashboard-providers
    files:
      - grafana/provisioning/dashboards/clearbid.yml
  - name: grafana-dashboards
    files:
      - grafana/dashboards/market.json
      - grafana/dashboards/services.json
