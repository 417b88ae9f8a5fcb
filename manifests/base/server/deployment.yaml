# An overlay sets the image and REPO_REMOTE: see manifests/example.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: kube-applier
  labels:
    app: kube-applier
spec:
  replicas: 1
  selector:
    matchLabels:
      app: kube-applier
  template:
    metadata:
      labels:
        app: kube-applier
    spec:
      serviceAccountName: kube-applier
      # On SIGTERM, running applies finish first.
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: kube-applier
          image: kube-applier
          env:
            - name: LEADER_ELECT
              value: 'true'
          ports:
            - name: web
              containerPort: 8080
          readinessProbe:
            httpGet:
              path: /__/ready
              port: web
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet:
              path: /__/health
              port: web
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests:
              cpu: 250m
              memory: 256Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: mirror
              mountPath: /src
            - name: scratch
              mountPath: /tmp
            - name: git-secret
              mountPath: /etc/git-secret
              readOnly: true
      volumes:
        - name: mirror
          emptyDir: {}
        # Tokens and decrypted files pass through here, so it is never written to the node's disk.
        - name: scratch
          emptyDir:
            medium: Memory
        - name: git-secret
          secret:
            secretName: ssh
            optional: true
            defaultMode: 0440
