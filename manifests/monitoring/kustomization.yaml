# Needs the CRDs of the Prometheus Operator. Set `namespace` in an overlay to the one that kube-applier runs in.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - podmonitor.yaml
  - rules.yaml
configMapGenerator:
  - name: kube-applier-dashboard
    files:
      - kube-applier.json=dashboard.json
    options:
      disableNameSuffixHash: true
      labels:
        app: kube-applier
        grafana_dashboard: '1'
