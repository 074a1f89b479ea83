# A ring of two authorities, two seeds and a downloader, on a network with no way out. The
# downloader has no tracker and no DHT: it finds the seeds through the ring.
#   docker compose -f docker/ring.compose.yaml run --rm downloader
#   docker compose -f docker/ring.compose.yaml down --volumes
# For brevity all share one volume. On a real ring, each key is on its authority's host alone.
version: "3.8"

x-plexus: &plexus
  image: plexus
  volumes: ["data:/data"]
  networks: [ring]
  cap_drop: [ALL]

x-seed: &seed
  <<: *plexus
  command: seed sample.torrent --ring ring/ring.toml --ring-only --no-discovery
  depends_on: [authority-1, authority-2]

services:
  # Makes the ring and a torrent, the first time.
  setup:
    <<: *plexus
    build:
      context: ..
      dockerfile: docker/Dockerfile
    entrypoint: [sh, -ec]
    command:
      - |
        [ -e ring/ring.toml ] && exit
        head -c 32M /dev/urandom > sample
        plexus create sample -o sample.torrent
        plexus ring init ring --authority 172.29.84.11:6880 --authority 172.29.84.12:6880

  authority-1:
    <<: *plexus
    command: ring authority --ring ring/ring.toml --key ring/authority-1.key
    depends_on: &after-setup
      setup: { condition: service_completed_successfully }
    networks:
      ring: { ipv4_address: 172.29.84.11 }

  authority-2:
    <<: *plexus
    command: ring authority --ring ring/ring.toml --key ring/authority-2.key
    depends_on: *after-setup
    networks:
      ring: { ipv4_address: 172.29.84.12 }

  seed-1: *seed
  seed-2: *seed

  downloader:
    <<: *plexus
    command: get sample.torrent -d /tmp --ring ring/ring.toml --no-discovery --timeout 120
    depends_on: [seed-1, seed-2]

networks:
  ring:
    internal: true
    ipam:
      config: [{ subnet: 172.29.84.0/24 }]

volumes:
  data:
