# Any image with Go 1.26 and a shell can stand in as the builder.
ARG BUILDER=golang:1.26
FROM ${BUILDER} AS build
ARG VERSION=dev
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false -ldflags "-s -w -X main.release=${VERSION}" -o /poigate ./cmd/poigate \
 && mkdir -p /empty

FROM scratch
COPY --from=build /poigate /usr/bin/poigate
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /empty /var/lib/poigate
COPY --from=build --chown=65532:65532 /empty /tmp
USER 65532:65532
# Mount the configuration at /etc/poigate/poigate.yaml, with an admin section
# and state_dir: /var/lib/poigate.
EXPOSE 9210 9211 9219
HEALTHCHECK --interval=10s --timeout=5s CMD ["/usr/bin/poigate", "health", "--config", "/etc/poigate/poigate.yaml"]
ENTRYPOINT ["/usr/bin/poigate"]
CMD ["serve", "--config", "/etc/poigate/poigate.yaml"]
