# docs/kubernetes.md describes each value.
image: weft:0.1.0
imagePullPolicy: IfNotPresent
imagePullSecrets: []
revision: default
trustDomain: cluster.local
clusterDomain: cluster.local
besideIstio: auto
replicas: 2
resources:
  requests:
    cpu: 100m
    memory: 256Mi
  limits:
    memory: 2Gi
nodeSelector:
  kubernetes.io/os: linux
tolerations: []
priorityClassName: ""
logLevel: info
proxy:
  resources: {}
  logLevel: info
  nativeSidecar: true
injection:
  unrevisioned: auto
  policy: enabled
  neverInjectSelector: []
  alwaysInjectSelector: []
gateways: []
ingressControllers:
  enabled: true
federation:
  enabled: false
multicluster:
  enabled: false
eastWest:
  replicas: 2
  serviceType: LoadBalancer
  resources:
    requests:
      cpu: 100m
      memory: 128Mi
    limits:
      memory: 1Gi
  nodeSelector:
    kubernetes.io/os: linux
  serviceAnnotations: {}
  tolerations: []
  advertiseGateway: []
  advertiseMetadata: []
