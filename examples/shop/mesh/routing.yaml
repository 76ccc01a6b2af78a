apiVersion: networking.istio.io/v1
kind: VirtualService
metadata:
  name: catalog
  namespace: shop
spec:
  hosts: [catalog]
  http:
    # The tester always sees the new version.
    - match:
        - headers:
            end-user: { exact: tester }
      route:
        - destination: { host: catalog, subset: v2 }
    # Everyone else gets a mix. Change the weights and save.
    - route:
        - destination: { host: catalog, subset: v1 }
          weight: 75
        - destination: { host: catalog, subset: v2 }
          weight: 25
---
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata:
  name: catalog
  namespace: shop
spec:
  host: catalog
  subsets:
    - name: v1
      labels: { version: v1 }
    - name: v2
      labels: { version: v2 }
