# Both build stages run on the builder's own architecture: Go cross-compiles, and the npm packages are plain JavaScript.

# kubectl, kustomize and helm are built from source. go.mod pins their versions, and go.sum verifies every module.
FROM --platform=$BUILDPLATFORM docker.io/library/golang:1.26-bookworm AS tools
WORKDIR /build
COPY test/control-plane/servers/go.mod test/control-plane/servers/go.sum ./
ARG TARGETARCH
RUN version=$(go list -m -f '{{.Version}}' k8s.io/kubernetes) \
 && stamp='-X k8s.io/component-base/version' \
 && CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH go build -mod=readonly -trimpath -buildvcs=false -o /out/ \
      -ldflags "-s -w $stamp.gitVersion=$version $stamp.gitMajor=1 $stamp.gitMinor=$(echo "$version" | cut -d. -f2)" \
      k8s.io/kubernetes/cmd/kubectl sigs.k8s.io/kustomize/kustomize/v5
WORKDIR /helm
COPY test/programs/helm/go.mod test/programs/helm/go.sum ./
RUN version=$(go list -m -f '{{.Version}}' helm.sh/helm/v4) \
 && CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH go build -mod=readonly -trimpath -buildvcs=false -o /out/ \
      -ldflags "-s -w -X helm.sh/helm/v4/internal/version.version=$version" helm.sh/helm/v4/cmd/helm

FROM --platform=$BUILDPLATFORM docker.io/library/node:24-bookworm-slim AS app
WORKDIR /opt/kube-applier
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json build.js LICENSE ./
COPY src src
COPY templates templates
COPY static static
COPY crds/waybills.yaml crds/
# Node.js reads none of the files that are deleted. A README stays, since it may be where a package states its licence.
RUN npm run build \
 && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
 && find node_modules -type f -regextype posix-extended -regex '.*\.([cm]?ts|map|md|bare)' \
      ! -iregex '.*/[^/]*(licen[cs]e|notice|readme)[^/]*\.md' -delete \
 && find node_modules -type d -empty -delete \
 && rm -r src tsconfig.json build.js package-lock.json \
 && chmod -R a+rX,go-w .

# Of this image, only node itself is taken: not npm, yarn, corepack, the headers or the debugging symbols.
FROM docker.io/library/node:24-bookworm-slim AS node
RUN apt-get update \
 && apt-get install --yes --no-install-recommends binutils \
 && strip /usr/local/bin/node

FROM docker.io/library/debian:bookworm-slim
# git depends on Perl for commands such as send-email. It is struck from that list, so that it can go and apt still
# works in an image that is built on this one. git's servers go too.
# ssh runs only for a user that it knows, so the uid 1000 of the Node.js images is here too.
# `sync --add-user` appends to /etc/passwd, so group 0 may write it. With no setuid or setgid program left,
# a line added there gives no one more rights.
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates git gpgv openssh-client tini \
 && rm -rf /var/lib/apt/lists/* \
 && sed -i -E '/^Package: git$/,/^$/ { /^Depends:/ s/, (perl|liberror-perl)\b[^,]*//g }' /var/lib/dpkg/status \
 && apt-get purge --yes --auto-remove -o APT::AutoRemove::SuggestsImportant=false perl \
 && apt-get clean \
 && rm -f /var/cache/debconf/*-old /var/lib/dpkg/*-old \
 && rm -f /usr/bin/git-shell /usr/bin/scalar \
 && (cd /usr/lib/git-core && rm -f git-daemon git-http-backend git-imap-send git-shell scalar) \
 && useradd --uid 1000 --user-group --no-log-init --create-home node \
 && groupadd --gid 65532 kube-applier \
 && useradd --uid 65532 --gid 65532 --key UID_MAX=65532 --no-log-init --shell /usr/sbin/nologin kube-applier \
 && install --directory --mode 755 /home/kube-applier \
 && install --directory --owner 65532 --group 0 --mode 775 /src /git \
 && find / -xdev -type f -perm /6000 -exec chmod ug-s {} + \
 && chmod g+w /etc/passwd \
 && ln -s /opt/kube-applier/dist/main.js /kube-applier \
 && ln -s /opt/kube-applier/dist/main.js /usr/local/bin/kube-applier
COPY --from=node /usr/local/bin/node /usr/local/bin/
COPY --from=node /usr/local/LICENSE /usr/share/doc/node/
COPY --from=tools /out/ /usr/local/bin/
COPY --from=app /opt/kube-applier /opt/kube-applier

# There is no USER. Upstream's Deployment sets no user and mounts an SSH key that only root can read, and this image
# must work in it. The manifests in manifests/ run as 65532.
ENV GITSYNC_ROOT=/git
EXPOSE 8080
ENTRYPOINT ["tini", "--"]
CMD ["/kube-applier"]
