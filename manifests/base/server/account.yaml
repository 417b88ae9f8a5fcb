apiVersion: v1
kind: ServiceAccount
metadata:
  name: kube-applier
  labels:
    app: kube-applier
---
# For -leader-elect: a Lease for each shard, and one through which replicas pass on webhooks.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: kube-applier
  labels:
    app: kube-applier
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, list, watch, create, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: kube-applier
  labels:
    app: kube-applier
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: kube-applier
subjects:
  - kind: ServiceAccount
    name: kube-applier
