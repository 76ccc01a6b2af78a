apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: { name: search }
spec:
  host: search
  trafficPolicy:
    loadBalancer:
      localityLbSetting:
        failover: [{ from: eu, to: us }]
    # Failover needs this block. The times are short, so that you need not wait.
    outlierDetection:
      consecutive5xxErrors: 2
      interval: 500ms
      baseEjectionTime: 1s
      maxEjectionPercent: 100
---
# The errors that lead to an ejection are retried elsewhere, so callers see none.
apiVersion: networking.istio.io/v1
kind: VirtualService
metadata: { name: search }
spec:
  hosts: [search]
  http:
    - retries: { attempts: 2, retryOn: 5xx, retryRemoteLocalities: true }
      route:
        - destination: { host: search }
---
apiVersion: v1
kind: Service
metadata: { name: search }
spec:
  selector: { app: search }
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
  locality: eu/eu-1
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata: { name: search-eu-1 }
spec:
  address: 127.0.81.3
  serviceAccount: search
  labels: { app: search }
  locality: eu/eu-1
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata: { name: search-eu-2 }
spec:
  address: 127.0.81.4
  serviceAccount: search
  labels: { app: search }
  locality: eu/eu-2
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata: { name: search-us }
spec:
  address: 127.0.81.5
  serviceAccount: search
  labels: { app: search }
  locality: us/us-1
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata: { name: search-asia }
spec:
  address: 127.0.81.6
  serviceAccount: search
  labels: { app: search }
  locality: asia/asia-1
