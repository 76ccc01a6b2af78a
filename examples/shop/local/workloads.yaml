# The shop's processes in a local mesh, where Kubernetes would have pods. Each gets a sidecar.
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata:
  name: storefront
  namespace: shop
spec:
  address: 127.0.80.2
  serviceAccount: storefront
  labels:
    app: storefront
    version: v1
  ports:
    http: 8080
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata:
  name: catalog-v1
  namespace: shop
spec:
  address: 127.0.80.3
  serviceAccount: catalog
  labels:
    app: catalog
    version: v1
  ports:
    http: 8080
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata:
  name: catalog-v2
  namespace: shop
spec:
  address: 127.0.80.4
  serviceAccount: catalog
  labels:
    app: catalog
    version: v2
  ports:
    http: 8080
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata:
  name: orders
  namespace: shop
spec:
  address: 127.0.80.5
  serviceAccount: orders
  labels:
    app: orders
    version: v1
  ports:
    http: 8080
---
apiVersion: networking.istio.io/v1
kind: WorkloadEntry
metadata:
  name: crawler
  namespace: shop
spec:
  address: 127.0.80.6
  serviceAccount: crawler
  labels:
    app: crawler
    version: v1
  ports:
    http: 8080
