# Written by `tssa compose`. Start the cell with `docker compose up`; results go to ./results.
# TSSA_FRAMES, TSSA_SEED, TSSA_SCENARIO and TSSA_CHANNELS change the run without a rebuild.
# The last two are paths inside the folder TSSA_DATA, by default this one.

x-node: &node
  image: ${TSSA_IMAGE:-tssa:0.5.0}
  pull_policy: never
  environment:
    OPENBLAS_CORETYPE: null
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  healthcheck:
    test: [CMD, python3, -I, -S, /opt/container/healthcheck.py, '50051']
    interval: 15s
    timeout: 10s
    start_period: 60s

services:
  home-bs:
    <<: *node
    command: --resume --listen 0.0.0.0:50051
    networks: [control, fronthaul, feedback]
    build:
      context: .
      args:
        BASE_IMAGE: ${TSSA_BASE_IMAGE:-python:3.11-slim}
    entrypoint: [python3, /opt/container/start_home.py]
    user: root
    cap_add: [SETUID, SETGID]
    environment:
      TSSA_FRAMES: ${TSSA_FRAMES:-}
      TSSA_SEED: ${TSSA_SEED:-}
      TSSA_SCENARIO: ${TSSA_SCENARIO:-}
      TSSA_CHANNELS: ${TSSA_CHANNELS:-}
      OPENBLAS_CORETYPE: null
      DEFAULT_SCENARIO: |
        format = 1
    volumes: ['./results:/work/results', '${TSSA_DATA:-.}:/data:ro']
  channel:
    <<: *node
    command: serve channel --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [control, air-rrus, air-users]
  rru-0:
    <<: *node
    command: serve rru --index 0 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [fronthaul, air-rrus]
  rru-1:
    <<: *node
    command: serve rru --index 1 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [fronthaul, air-rrus]
  rru-2:
    <<: *node
    command: serve rru --index 2 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [fronthaul, air-rrus]
  rru-3:
    <<: *node
    command: serve rru --index 3 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [fronthaul, air-rrus]
  rru-4:
    <<: *node
    command: serve rru --index 4 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [fronthaul, air-rrus]
  rru-5:
    <<: *node
    command: serve rru --index 5 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [fronthaul, air-rrus]
  rru-6:
    <<: *node
    command: serve rru --index 6 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [fronthaul, air-rrus]
  rru-7:
    <<: *node
    command: serve rru --index 7 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [fronthaul, air-rrus]
  user-0:
    <<: *node
    command: serve user --index 0 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [feedback, air-users]
  user-1:
    <<: *node
    command: serve user --index 1 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [feedback, air-users]
  user-2:
    <<: *node
    command: serve user --index 2 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [feedback, air-users]
  user-3:
    <<: *node
    command: serve user --index 3 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [feedback, air-users]
  user-4:
    <<: *node
    command: serve user --index 4 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [feedback, air-users]
  user-5:
    <<: *node
    command: serve user --index 5 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [feedback, air-users]
  user-6:
    <<: *node
    command: serve user --index 6 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [feedback, air-users]
  user-7:
    <<: *node
    command: serve user --index 7 --home home-bs:50051 --log-level warning --listen 0.0.0.0:50051
    networks: [feedback, air-users]

networks:
  control:
    internal: true
  fronthaul:
    internal: true
  feedback:
    internal: true
  air-rrus:
    internal: true
  air-users:
    internal: true
