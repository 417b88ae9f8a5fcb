apiVersion: apps/v1
kind: Deployment
metadata:
  name: kube-applier
spec:
  template:
    spec:
      initContainers:
        # A native sidecar (Kubernetes 1.29 or later): the operator starts once the link is there.
        - name: sync
          image: kube-applier
          restartPolicy: Always
          command: [tini, --, /kube-applier, sync]
          args:
            - --repo=git@git.example.com:platform/manifests.git
            - --root=/git
            - --link=manifests
            # With history, the operator can tell which commit last changed each folder.
            - --depth=0
            - --max-failures=-1
            - --stale-worktree-timeout=5m
            - --http-bind=:8081
          startupProbe:
            httpGet:
              path: /
              port: 8081
            periodSeconds: 2
            failureThreshold: 150
          resources:
            requests:
              cpu: 50m
              memory: 64Mi
            limits:
              memory: 256Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: git
              mountPath: /git
            - name: sync-scratch
              mountPath: /tmp
            # The files ssh and known_hosts, from the Secret named ssh.
            - name: git-secret
              mountPath: /etc/git-secret
              readOnly: true
      containers:
        - name: kube-applier
          env:
            - name: REPO_REMOTE
              value: /git/manifests
            - name: REPO_SYNC_INTERVAL
              value: 5s
          volumeMounts:
            - name: git
              mountPath: /git
              readOnly: true
            - mountPath: /etc/git-secret
              $patch: delete
      volumes:
        - name: git
          emptyDir: {}
        - name: sync-scratch
          emptyDir:
            medium: Memory
