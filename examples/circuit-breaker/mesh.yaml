apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: { name: payments }
spec:
  host: payments
  trafficPolicy:
    loadBalancer: { simple: ROUND_ROBIN }
    connectionPool:
      # Requests in flight from each client, over HTTP/1.1 too.
      http: { http2MaxRequests: 4 }
    outlierDetection:
      consecutive5xxErrors: 3
      # Short, so that you need not wait.
      interval: 500ms
      baseEjectionTime: 2s
---
apiVersion: v1
kind: Service
metadata: { name: payments }
spec:
  selector: { app: payments }
  ports: [{ name: http, port: 80, targetPort: 8080 }]
---
# The rest stands in for pods.
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata: { name: client }
spec:
  address: 127.0.81.2
  serviceAccount: client
  labels: { app: client }
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata: { name: payments-1 }
spec:
  address: 127.0.81.3
  serviceAccount: payments
  labels: { app: payments }
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata: { name: payments-2 }
spec:
  address: 127.0.81.4
  serviceAccount: payments
  labels: { app: payments }
