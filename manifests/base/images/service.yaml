apiVersion: v1
kind: Service
metadata:
  name: kube-applier-images
  labels:
    app: kube-applier-images
  annotations:
    prometheus.io/scrape: 'true'
    prometheus.io/port: '9090'
spec:
  selector:
    app: kube-applier-images
  ports:
    - name: webhook
      port: 80
      targetPort: webhook
    # It asks for no login: keep it inside the cluster.
    - name: api
      port: 9090
      targetPort: api
