# The daemon, with its web interface on http://localhost:9091/. The file that PASSWORD_FILE names,
# and the folder that DATA names, must be open to user 1000:
#   DATA=/srv/downloads PASSWORD_FILE=/srv/plexus-password docker compose -f docker/daemon.compose.yaml up -d
# Other services in this file reach it as plexus:9091, and should mount the same folder at /data.
version: "3.8"
services:
  plexus:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: plexus
    command: [daemon, --listen, "0.0.0.0:6881", --rpc, "0.0.0.0:9091", --rpc-password-file, /run/secrets/password]
    ports: ["127.0.0.1:9091:9091", "6881:6881/tcp", "6881:6881/udp"]
    volumes: ["${DATA:?name the folder}:/data", "state:/state"]
    secrets: [password]
    cap_drop: [ALL]
    restart: unless-stopped
    stop_grace_period: 1m
secrets:
  password:
    file: ${PASSWORD_FILE:?name the file with the password}
volumes:
  state:
