# For `promtool test rules`.
rule_files:
  - ../../manifests/monitoring/alerts.yaml
tests:
  - name: a healthy mesh is quiet, even with short-lived certificates
    interval: 1m
    input_series:
      - series: weft_discovery_proxies
        values: 3x30
      - series: istio_requests_total{reporter="source", destination_service="web", response_code="200"}
        values: 0+100x30
      - series: istio_requests_total{reporter="source", destination_service="web", response_code="503"}
        values: 0+1x30
      - series: weft_proxy_certificate_expiry_timestamp_seconds
        values: 600x5 900x5 1200x5 1500x5 1800x5 2100x5
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 30m
        exp_samples: []
  - name: failing gRPC calls, a certificate that is not renewed and a missing control plane are heard of
    interval: 1m
    input_series:
      - series: istio_requests_total{reporter="source", destination_service="rpc", response_code="200", grpc_response_status="14"}
        values: 0+10x30
      - series: weft_proxy_certificate_expiry_timestamp_seconds
        values: 3600x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="WeftHighErrorRate"}', value: 1 }
          - { labels: '{alertname="WeftCertificateNotRenewed"}', value: 1 }
          - { labels: '{alertname="WeftControlPlaneDown"}', value: 1 }
