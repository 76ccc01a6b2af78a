# The shop's pods, with a gRPC service and sticky sessions. Its other Services and its policies are in ../mesh.
# Weft's image holds the shop's programs: put its name in place of WEFT_IMAGE.
apiVersion: v1
kind: ServiceAccount
metadata: { name: storefront, namespace: shop }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: storefront, namespace: shop }
spec:
  minReadySeconds: 5
  selector:
    matchLabels: { app: storefront, version: v1 }
  template:
    metadata:
      labels: { app: storefront, version: v1 }
    spec:
      serviceAccountName: storefront
      containers:
        - name: storefront
          image: WEFT_IMAGE
          command: [node, examples/shop/app/storefront.mjs]
          ports: [{ name: http, containerPort: 8080 }]
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: catalog, namespace: shop }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: catalog-v1, namespace: shop }
spec:
  minReadySeconds: 5
  selector:
    matchLabels: { app: catalog, version: v1 }
  template:
    metadata:
      labels: { app: catalog, version: v1 }
    spec:
      serviceAccountName: catalog
      containers:
        - name: catalog
          image: WEFT_IMAGE
          command: [node, examples/shop/app/catalog.mjs]
          ports: [{ name: http, containerPort: 8080 }]
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: catalog-v2, namespace: shop }
spec:
  minReadySeconds: 5
  selector:
    matchLabels: { app: catalog, version: v2 }
  template:
    metadata:
      labels: { app: catalog, version: v2 }
    spec:
      serviceAccountName: catalog
      containers:
        - name: catalog
          image: WEFT_IMAGE
          command: [node, examples/shop/app/catalog.mjs]
          env: [{ name: VERSION, value: v2 }]
          ports: [{ name: http, containerPort: 8080 }]
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: orders, namespace: shop }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: orders, namespace: shop }
spec:
  minReadySeconds: 5
  selector:
    matchLabels: { app: orders, version: v1 }
  template:
    metadata:
      labels: { app: orders, version: v1 }
    spec:
      serviceAccountName: orders
      containers:
        - name: orders
          image: WEFT_IMAGE
          command: [node, examples/shop/app/orders.mjs]
          ports: [{ name: http, containerPort: 8080 }]
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: crawler, namespace: shop }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: crawler, namespace: shop }
spec:
  minReadySeconds: 5
  selector:
    matchLabels: { app: crawler, version: v1 }
  template:
    metadata:
      labels: { app: crawler, version: v1 }
    spec:
      serviceAccountName: crawler
      containers:
        - name: crawler
          image: WEFT_IMAGE
          command: [node, examples/shop/app/crawler.mjs]
          ports: [{ name: http, containerPort: 8080 }]
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: stock, namespace: shop }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: stock, namespace: shop }
spec:
  minReadySeconds: 5
  selector:
    matchLabels: { app: stock, version: v1 }
  template:
    metadata:
      labels: { app: stock, version: v1 }
    spec:
      serviceAccountName: stock
      containers:
        - name: stock
          image: WEFT_IMAGE
          command: [node, examples/shop/app/stock.mjs]
          ports: [{ name: grpc, containerPort: 8080 }]
          readinessProbe:
            tcpSocket: { port: grpc }
            periodSeconds: 2
            timeoutSeconds: 5
---
apiVersion: v1
kind: Service
metadata: { name: stock, namespace: shop }
spec:
  selector: { app: stock }
  ports: [{ name: grpc, port: 80, targetPort: grpc }]
---
# A caller that sends the cookie back stays with one version of the catalog.
apiVersion: weft.mesh/v1alpha1
kind: SessionPolicy
metadata: { name: catalog, namespace: shop }
spec:
  host: catalog
  mode: BalancerCookie
