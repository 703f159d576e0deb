# Intake and clearing, for a Kafka and a Prometheus of your own. The folder above adds Prometheus and Grafana.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: clearbid
resources:
  - intake.yaml
  - clearing.yaml
configMapGenerator:
  - name: clearbid
    literals:
      - CLEARBID_BOOTSTRAP_SERVERS=kafka:9092
