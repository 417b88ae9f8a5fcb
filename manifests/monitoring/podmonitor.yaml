apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: kube-applier
  labels:
    app: kube-applier
spec:
  # Gives job="kube-applier", which the alerts and the dashboard select.
  jobLabel: app
  selector:
    matchLabels:
      app: kube-applier
  podMetricsEndpoints:
    - port: web
      path: /__/metrics
      # Without it, a Waybill's `namespace` label is renamed to make way for the pod's.
      honorLabels: true
