apiVersion: v2
name: weft
description: A service mesh that takes Istio's YAML unchanged, and runs on a
  laptop or in Kubernetes
version: 0.1.0
appVersion: 0.1.0
