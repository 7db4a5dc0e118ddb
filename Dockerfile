# See docs/deployment.md. The builder needs Go, a shell and CA certificates.
ARG BUILDER=golang:1.26

FROM ${BUILDER} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=${VERSION}" \
        -o /image/usr/bin/pwsrelay ./cmd/pwsrelay \
    && install -D -m 644 config/container.yaml /image/etc/pwsrelay/pwsrelay.yaml \
    && install -D -m 644 LICENSE /image/usr/share/doc/pwsrelay/LICENSE \
    && install -D -m 644 -t /image/etc/ssl/certs /etc/ssl/certs/ca-certificates.crt \
    && mkdir -p /image/var/lib /state/pwsrelay

FROM scratch
COPY --from=build /image/ /
COPY --from=build --chown=65532:65532 /state/ /var/lib/
ENV PATH=/usr/bin
# A number, so that Kubernetes can check runAsNonRoot.
USER 65532:65532
WORKDIR /var/lib/pwsrelay
# SBc-AP, S1AP, NGAP; then status, metrics and console.
EXPOSE 29168/sctp 36412/sctp 38412/sctp 9168/tcp
HEALTHCHECK --interval=10s --timeout=5s --start-period=5s \
    CMD ["pwsrelay", "status", "--ready", "--config", "/etc/pwsrelay/pwsrelay.yaml"]
ENTRYPOINT ["pwsrelay"]
CMD ["serve", "--config", "/etc/pwsrelay/pwsrelay.yaml"]
