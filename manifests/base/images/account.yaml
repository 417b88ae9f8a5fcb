# It has no rights. The component in follow/ adds those that [[follow]] rules need.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: kube-applier-images
  labels:
    app: kube-applier-images
