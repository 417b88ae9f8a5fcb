apiVersion: v1
kind: Service
metadata:
  name: kube-applier
  labels:
    app: kube-applier
  annotations:
    prometheus.io/scrape: 'true'
    prometheus.io/path: /__/metrics
    prometheus.io/port: '8080'
spec:
  selector:
    app: kube-applier
  ports:
    - name: web
      port: 80
      targetPort: web
