global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - recording.yml
  - alerts.yml

scrape_configs:
  - job_name: deltanav
    file_sd_configs:
      - files: [replicas.yml]
