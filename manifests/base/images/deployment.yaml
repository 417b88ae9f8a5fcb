apiVersion: apps/v1
kind: Deployment
metadata:
  name: kube-applier-images
  labels:
    app: kube-applier-images
spec:
  # One process owns the state folder.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app: kube-applier-images
  template:
    metadata:
      labels:
        app: kube-applier-images
    spec:
      serviceAccountName: kube-applier-images
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: images
          image: kube-applier
          command: [tini, --, /kube-applier, images, serve]
          env:
            - name: KOBOLD_CONFD
              value: /etc/kobold
            - name: KOBOLD_STATE_DIR
              value: /var/lib/images
          # Tokens for git, for hooks, and for the variables in kobold.toml.
          envFrom:
            - secretRef:
                name: kube-applier-images
                optional: true
          ports:
            - name: webhook
              containerPort: 8080
            - name: api
              containerPort: 9090
          readinessProbe:
            httpGet:
              path: /health
              port: api
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet:
              path: /health
              port: api
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests:
              cpu: 50m
              memory: 128Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: config
              mountPath: /etc/kobold
              readOnly: true
            - name: state
              mountPath: /var/lib/images
            - name: scratch
              mountPath: /tmp
            - name: ssh
              mountPath: /etc/git-secret
              readOnly: true
      volumes:
        - name: config
          configMap:
            name: kube-applier-images
        - name: state
          persistentVolumeClaim:
            claimName: kube-applier-images
        # Copies of SSH keys pass through here, so it is never written to the node's disk. So do the clones.
        - name: scratch
          emptyDir:
            medium: Memory
        - name: ssh
          secret:
            secretName: kube-applier-images-ssh
            optional: true
            defaultMode: 0440
