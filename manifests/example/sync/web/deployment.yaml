apiVersion: apps/v1
kind: Deployment
metadata:
  name: site
spec:
  selector:
    matchLabels:
      app: site
  template:
    metadata:
      labels:
        app: site
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      initContainers:
        # The web server starts only when there are pages to serve.
        - name: first-sync
          image: kube-applier
          command: [tini, --, /kube-applier, sync]
          args: [--one-time, --max-failures=5]
          envFrom: &settings
            - configMapRef:
                name: site-sync
          resources: &resources
            requests:
              cpu: 50m
              memory: 64Mi
            limits:
              memory: 256Mi
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts: &mounts
            - name: git
              mountPath: /git
            - name: scratch
              mountPath: /tmp
      containers:
        - name: web
          image: nginxinc/nginx-unprivileged:stable-alpine
          ports:
            - name: web
              containerPort: 8080
          readinessProbe:
            tcpSocket:
              port: web
          resources: *resources
          securityContext: *confined
          volumeMounts:
            - name: git
              mountPath: /git
              readOnly: true
            - name: web-config
              mountPath: /etc/nginx/conf.d
            - name: web-scratch
              mountPath: /tmp
        # It has no readiness probe, so that the site stays up while the git server is down.
        - name: sync
          image: kube-applier
          command: [tini, --, /kube-applier, sync]
          args: [--period=30s, --max-failures=-1, --stale-worktree-timeout=5m]
          envFrom: *settings
          resources: *resources
          securityContext: *confined
          volumeMounts: *mounts
      volumes:
        - name: git
          emptyDir: {}
        - name: scratch
          emptyDir:
            medium: Memory
        - name: web-config
          configMap:
            name: site-web
        - name: web-scratch
          emptyDir: {}
