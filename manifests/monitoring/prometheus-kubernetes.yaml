# Add these jobs to a Prometheus that may list pods. One that already follows `prometheus.io/*` annotations scrapes the
# proxies as it is: leave `weft-proxies` out there, or every request counts twice.
global:
  scrape_interval: 15s
rule_files:
  - alerts.yaml
scrape_configs:
  - job_name: weft-proxies
    metrics_path: /stats/prometheus
    kubernetes_sd_configs:
      - role: pod
    relabel_configs:
      - action: keep
        source_labels: [__meta_kubernetes_pod_container_port_name, __meta_kubernetes_pod_phase]
        regex: weft-metrics;Running
      - source_labels: [__meta_kubernetes_namespace]
        target_label: namespace
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: pod
  - job_name: weft-control-plane
    kubernetes_sd_configs:
      - role: pod
        namespaces:
          names: [weft-system]
    relabel_configs:
      - action: keep
        source_labels: [__meta_kubernetes_pod_container_port_number, __meta_kubernetes_pod_phase]
        regex: 15014;Running
      - source_labels: [__meta_kubernetes_namespace]
        target_label: namespace
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: pod
