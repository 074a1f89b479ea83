# The client, as a user without privileges. From the repository's root:
#   docker build -f docker/Dockerfile -t plexus .
# BASE is any image of Debian 12.
ARG BASE=debian:12-slim

FROM ${BASE} AS build
WORKDIR /src
# The packages first, so that a change to the sources does not install them again.
COPY scripts/setup.sh scripts/
RUN bash -c 'source scripts/setup.sh && install_missing "${program_packages[@]}"'
COPY . .
RUN ./run --version && strip build/plexus
# The packages that own the libraries which the program names.
RUN objdump -p build/plexus | awk '$1 == "NEEDED" { print "*/" $2 }' | xargs dpkg-query --search \
    | cut -d: -f1 | sort -u > build/runtime-packages

FROM ${BASE}
COPY --from=build /src/build/runtime-packages /tmp/
RUN apt-get update \
    && xargs apt-get install -y --no-install-recommends ca-certificates < /tmp/runtime-packages \
    && rm -rf /var/lib/apt/lists/* /tmp/runtime-packages \
    && useradd --uid 1000 --home-dir /state plexus \
    && install -d -o plexus -g plexus /data /state
COPY --from=build /src/build/plexus /usr/local/bin/
USER 1000:1000
ENV XDG_STATE_HOME=/state XDG_CONFIG_HOME=/state/config
WORKDIR /data
VOLUME ["/data", "/state"]
EXPOSE 6881/tcp 6881/udp
ENTRYPOINT ["plexus"]
CMD ["--help"]
