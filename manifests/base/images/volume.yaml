# Accepted events wait here until they are in git.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: kube-applier-images
  labels:
    app: kube-applier-images
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
