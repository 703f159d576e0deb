# For Docker Compose, whose DNS answers a service's name with the address of each of its containers.
# Elsewhere, change how targets are found and keep the job names: the rules and the dashboards use them.
global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - rules/*.yml

scrape_configs:
  - job_name: clearbid-intake
    dns_sd_configs:
      - names: [intake]
        type: A
        port: 8001
        refresh_interval: 10s

  - job_name: clearbid-clearing
    dns_sd_configs:
      - names: [clearing]
        type: A
        port: 8002
        refresh_interval: 10s
