# The account that runs in this namespace use, its token, and its rights.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: kube-applier-delegate
---
apiVersion: v1
kind: Secret
type: kubernetes.io/service-account-token
metadata:
  name: kube-applier-delegate-token
  annotations:
    kubernetes.io/service-account.name: kube-applier-delegate
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: kube-applier-delegate
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: admin
subjects:
  - kind: ServiceAccount
    name: kube-applier-delegate
