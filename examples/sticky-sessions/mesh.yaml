apiVersion: weft.mesh/v1alpha1
kind: SessionPolicy
metadata: { name: cart }
spec:
  host: cart
  mode: BalancerCookie
  cookie: { name: cart-session, maxAge: 3600 }
---
apiVersion: v1
kind: Service
metadata: { name: cart }
spec:
  selector: { app: cart }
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
metadata: { name: cart-1 }
spec:
  address: 127.0.81.3
  serviceAccount: cart
  labels: { app: cart }
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata: { name: cart-2 }
spec:
  address: 127.0.81.4
  serviceAccount: cart
  labels: { app: cart }
