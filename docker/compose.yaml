# Seeds one torrent from a folder that holds both it and its data:
#   DATA=/srv/share TORRENT=name.torrent docker compose -f docker/compose.yaml up -d
version: "3.8"
services:
  plexus:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: plexus
    command: [seed, "${TORRENT:?name the torrent file}", --listen, "0.0.0.0:6881"]
    ports: ["6881:6881/tcp", "6881:6881/udp"]
    volumes: ["${DATA:?name the folder}:/data", "state:/state"]
    cap_drop: [ALL]
    restart: unless-stopped
volumes:
  state:
