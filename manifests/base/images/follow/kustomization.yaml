# For [[follow]] rules: lets the server watch Deployments. It grants no Secret: give each one with a Role.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - rights.yaml
patches:
  - patch: |-
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: kube-applier-images
      spec:
        template:
          spec:
            automountServiceAccountToken: true
