# Any Debian image with Node 24 and npm will do as the base.
ARG BASE=node:24-bookworm-slim

FROM ${BASE} AS dependencies
WORKDIR /weft
COPY package.json package-lock.json .npmrc ./
# For a private npm registry, build with --secret id=npmrc,src=FILE.
RUN --mount=type=secret,id=npmrc,target=/root/.npmrc npm ci --omit=dev --ignore-scripts

FROM dependencies AS build
RUN --mount=type=secret,id=npmrc,target=/root/.npmrc npm ci --ignore-scripts
COPY . .
# Packing builds, and picks the files that package.json publishes.
RUN npm pack --silent && tar -xzf weft-mesh-*.tgz

FROM ${BASE}
RUN if ! command -v iptables || [ ! -e /etc/ssl/certs/ca-certificates.crt ]; then \
      apt-get update && apt-get install -y --no-install-recommends iptables ca-certificates && rm -rf /var/lib/apt/lists/*; \
    fi && ln -s /opt/weft/dist/weft.js /usr/local/bin/weft
WORKDIR /opt/weft
COPY --from=dependencies /weft/node_modules node_modules
COPY --from=build /weft/package .
# Not 1337: that is the proxy's, and its traffic is not captured.
USER 65532:65532
ENTRYPOINT ["weft"]
