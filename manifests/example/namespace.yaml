apiVersion: v1
kind: Namespace
metadata:
  name: kube-applier
  annotations:
    kube-applier.io/prune: disabled
  labels:
    pod-security.kubernetes.io/enforce: restricted
    pod-security.kubernetes.io/warn: restricted
