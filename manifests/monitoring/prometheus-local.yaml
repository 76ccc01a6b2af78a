# For a local mesh: prometheus --config.file manifests/monitoring/prometheus-local.yaml
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files:
  - alerts.yaml
scrape_configs:
  - job_name: weft-proxies
    metrics_path: /stats/prometheus
    static_configs:
      # The workloads of `weft demo`. List the address of each of your own WorkloadEntries.
      - targets:
          - 127.0.80.2:15020
          - 127.0.80.3:15020
          - 127.0.80.4:15020
          - 127.0.80.5:15020
          - 127.0.80.6:15020
  - job_name: weft-control-plane
    static_configs:
      - targets:
          # That of `weft demo`. For `weft up` it is `--address`, by default 127.0.0.1.
          - 127.0.80.1:15014
