apiVersion: networking.istio.io/v1
kind: VirtualService
metadata: { name: reviews }
spec:
  hosts: [reviews]
  http:
    - match:
        - headers: { x-user: { exact: tester } }
      route:
        - destination: { host: reviews, subset: v2 }
    - route:
        - destination: { host: reviews, subset: v1 }
          weight: 90
        - destination: { host: reviews, subset: v2 }
          weight: 10
---
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: { name: reviews }
spec:
  host: reviews
  trafficPolicy:
    loadBalancer:
      # Each user stays on one version.
      consistentHash: { httpHeaderName: x-user }
  subsets:
    - { name: v1, labels: { version: v1 } }
    - { name: v2, labels: { version: v2 } }
---
apiVersion: v1
kind: Service
metadata: { name: reviews }
spec:
  selector: { app: reviews }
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
metadata: { name: reviews-v1 }
spec:
  address: 127.0.81.3
  serviceAccount: reviews
  labels: { app: reviews, version: v1 }
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata: { name: reviews-v2 }
spec:
  address: 127.0.81.4
  serviceAccount: reviews
  labels: { app: reviews, version: v2 }
