global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the Pipeline dashboard find the workers by this job name.
  - job_name: sparecast
    static_configs:
      - targets: ["worker:9464"]
