groups:
  - name: weft-traffic
    rules:
      - alert: WeftHighErrorRate
        expr: |
          sum by (destination_service) (
            rate(istio_requests_total{reporter="source", response_code=~"5.."}[5m])
            or rate(istio_requests_total{reporter="source", grpc_response_status=~"2|4|12|13|14|15"}[5m])
          )
          / sum by (destination_service) (rate(istio_requests_total{reporter="source"}[5m])) > 0.05
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Over 5% of the requests to {{ $labels.destination_service }} fail."
          description: "The response_flags label tells failures of the mesh from those of the application."
      - alert: WeftNoHealthyEndpoints
        expr: sum by (destination_service) (rate(istio_requests_total{response_flags=~"(.*,)?UH(,.*)?"}[2m])) > 0
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.destination_service }} has no healthy endpoint."
          description: "Its workloads are gone, not ready, or all ejected."
      - alert: WeftEndpointsEjected
        expr: max by (destination_service) (max_over_time(weft_proxy_ejected_endpoints[5m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Endpoints of {{ $labels.destination_service }} keep being ejected."
          description: "The callers' proxies log which ones."
      - alert: WeftConnectionPoolOverflow
        expr: sum by (destination_service) (rate(weft_proxy_overflows_total[2m])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Requests to {{ $labels.destination_service }} are refused by its connectionPool."
          description: "The service is slow, or the limits of its DestinationRule are too low."
  - name: weft-mesh
    rules:
      - alert: WeftControlPlaneDown
        expr: absent(weft_discovery_proxies)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "No control plane can be scraped."
          description: "Proxies keep what they have, but get no changes or certificates, and new ones cannot start."
      - alert: WeftProxyDisconnected
        expr: weft_proxy_control_plane_connected == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The proxy {{ $labels.instance }} is cut off from the control plane."
          description: "Its endpoints and policies are growing stale. Its log has the cause."
      - alert: WeftConfigurationRefused
        expr: increase(weft_discovery_nacks_total[10m]) > 0 or increase(weft_discovery_compile_errors_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "Some configuration did not take effect."
          description: "The log of the control plane {{ $labels.instance }} names the proxy and the cause."
      - alert: WeftSlowConvergence
        expr: histogram_quantile(0.99, sum by (le) (rate(weft_discovery_convergence_seconds_bucket[5m]))) > 5
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Changes take over 5 s to reach proxies."
          description: "The control plane may need more CPU or more replicas."
      - alert: WeftWatchStale
        expr: weft_watch_age_seconds > 180
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "The watch of {{ $labels.kind }} is silent."
          description: "The control plane {{ $labels.instance }} may be missing changes. Check the Kubernetes API server."
      - alert: WeftCertificateNotRenewed
        expr: |
          weft_proxy_certificate_expiry_timestamp_seconds - time() < 4 * 3600
          and changes(weft_proxy_certificate_expiry_timestamp_seconds[4h]) == 0
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "The certificate of the proxy {{ $labels.instance }} expires within 4 hours, and is not being renewed."
          description: "New mTLS connections will then fail. Its log has the cause."
      - alert: WeftCertificateRequestsFailing
        expr: sum(rate(weft_ca_requests_total{result="failed"}[5m])) > 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "The CA cannot sign certificates."
          description: "The control plane's log has the cause."
      - alert: WeftIssuerExpiring
        expr: min(weft_ca_expiry_timestamp_seconds) - time() < 30 * 86400
        labels:
          severity: warning
        annotations:
          summary: "The CA's certificate or its root expires within 30 days."
          description: "Replace it before then, or all mTLS stops."
      - alert: WeftRotationHeldUp
        expr: time() - max(weft_ca_rotation_start_timestamp_seconds > 0) > 3600
        labels:
          severity: warning
        annotations:
          summary: "A rotation of the CA began over an hour ago, and has not finished."
          description: "weft rotate --status says who holds it up."
      - alert: WeftRootExpiring
        expr: min(weft_proxy_root_expiry_timestamp_seconds) - time() < 7 * 86400
        labels:
          severity: critical
        annotations:
          summary: "Some proxy has no root that lasts beyond 7 days."
          description: "Add a new root, and check that every proxy is connected."
      - alert: WeftSeriesCapReached
        expr: increase(weft_proxy_series_overflow_total[15m]) > 0
        labels:
          severity: info
        annotations:
          summary: "The proxy {{ $labels.instance }} has reached its cap on series."
          description: "Further traffic is counted under the name \"overflow\"."
