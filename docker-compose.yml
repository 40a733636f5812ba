# docker compose up --build --exit-code-from adversary
# The LOWBALL_ variables change the scenario: see docs/containers.md.

x-container: &container
  build:
    context: .
    args:
      BASE: ${LOWBALL_BASE:-python:3.11-slim}
  networks: [air]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  channel:
    <<: *container
    init: true
    command: lowball server --listen 0.0.0.0:7447
    environment:
      # The default keys are public, which is safe only because the network is internal.
      LOWBALL_NODE_KEY: ${LOWBALL_NODE_KEY:-demo-node-key}
      LOWBALL_CONTROL_KEY: ${LOWBALL_CONTROL_KEY:-demo-control-key}
    healthcheck:
      test: [CMD, lowball, ping, --server, "127.0.0.1:7447"]
      interval: 3s
      timeout: 10s
      retries: 10

  node: &node
    <<: *container
    init: true
    command: sh -c 'exec lowball node --server channel:7447 --name "node-$$(uname -n)" --timeout 10min'
    working_dir: /protocols
    volumes: ["${LOWBALL_FOLDER:-./examples}:/protocols:ro"]
    environment: &node-environment
      LOWBALL_NODE_KEY: ${LOWBALL_NODE_KEY:-demo-node-key}
      LOWBALL_PROTOCOL: ${LOWBALL_PROTOCOL:-lowball}
      LOWBALL_COUNT: ${LOWBALL_NODES_PER_CONTAINER:-1}
    deploy:
      replicas: ${LOWBALL_CONTAINERS:-8}
    depends_on: [channel]

  # The further groups, which by default have no containers.
  node2:
    <<: *node
    environment:
      <<: *node-environment
      LOWBALL_PROTOCOL: ${LOWBALL_GROUP2_PROTOCOL:-lowball}
    deploy:
      replicas: ${LOWBALL_GROUP2_CONTAINERS:-0}

  node3:
    <<: *node
    environment:
      <<: *node-environment
      LOWBALL_PROTOCOL: ${LOWBALL_GROUP3_PROTOCOL:-lowball}
    deploy:
      replicas: ${LOWBALL_GROUP3_CONTAINERS:-0}

  node4:
    <<: *node
    environment:
      <<: *node-environment
      LOWBALL_PROTOCOL: ${LOWBALL_GROUP4_PROTOCOL:-lowball}
    deploy:
      replicas: ${LOWBALL_GROUP4_CONTAINERS:-0}

  adversary:
    <<: *container
    # Its first act is to become the owner of the results folder, so that the files are yours. It never runs
    # a trial as root, and has no init process, which would stay root.
    user: "0:0"
    cap_add: [SETUID, SETGID]
    command: python /opt/lowball/container.py
    working_dir: /protocols
    tmpfs: [/tmp]
    volumes:
      - "${LOWBALL_FOLDER:-./examples}:/protocols:ro"
      - "${LOWBALL_RESULTS:-./results}:/results"
    environment:
      LOWBALL_CONTROL_KEY: ${LOWBALL_CONTROL_KEY:-demo-control-key}
      LOWBALL_CONTAINERS: ${LOWBALL_CONTAINERS:-8}
      LOWBALL_NODES_PER_CONTAINER: ${LOWBALL_NODES_PER_CONTAINER:-1}
      LOWBALL_PROTOCOL: ${LOWBALL_PROTOCOL:-lowball}
      LOWBALL_ADVERSARY: ${LOWBALL_ADVERSARY:-}
      LOWBALL_COST: ${LOWBALL_COST:-}
      LOWBALL_TRIALS: ${LOWBALL_TRIALS:-1}
      LOWBALL_SEED: ${LOWBALL_SEED-27}
      LOWBALL_SLOT: ${LOWBALL_SLOT:-}
      LOWBALL_LOOKAHEAD: ${LOWBALL_LOOKAHEAD:-}
      LOWBALL_TIMEOUT: ${LOWBALL_TIMEOUT:-20s}
      LOWBALL_UNTIL: ${LOWBALL_UNTIL:-}
      LOWBALL_FEEDBACK: ${LOWBALL_FEEDBACK:-}
      LOWBALL_JAM: ${LOWBALL_JAM:-}
      LOWBALL_SUCCESS_COST: ${LOWBALL_SUCCESS_COST:-}
      LOWBALL_MAX_SLOTS: ${LOWBALL_MAX_SLOTS:-}
      LOWBALL_LINK: ${LOWBALL_LINK:-}
      LOWBALL_QUEUE: ${LOWBALL_QUEUE:-}
      LOWBALL_WARMUP: ${LOWBALL_WARMUP:-}
      LOWBALL_TOPOLOGY: ${LOWBALL_TOPOLOGY:-}
      LOWBALL_RANGE: ${LOWBALL_RANGE:-}
      LOWBALL_FRAME_LOSS: ${LOWBALL_FRAME_LOSS:-}
      LOWBALL_CAPTURE: ${LOWBALL_CAPTURE:-}
      LOWBALL_PATH_LOSS: ${LOWBALL_PATH_LOSS:-}
      LOWBALL_FADING: ${LOWBALL_FADING:-}
      LOWBALL_CHANNELS: ${LOWBALL_CHANNELS:-}
      LOWBALL_SET: ${LOWBALL_SET:-}
      LOWBALL_GROUP2_CONTAINERS: ${LOWBALL_GROUP2_CONTAINERS:-}
      LOWBALL_GROUP2_PROTOCOL: ${LOWBALL_GROUP2_PROTOCOL:-}
      LOWBALL_GROUP3_CONTAINERS: ${LOWBALL_GROUP3_CONTAINERS:-}
      LOWBALL_GROUP3_PROTOCOL: ${LOWBALL_GROUP3_PROTOCOL:-}
      LOWBALL_GROUP4_CONTAINERS: ${LOWBALL_GROUP4_CONTAINERS:-}
      LOWBALL_GROUP4_PROTOCOL: ${LOWBALL_GROUP4_PROTOCOL:-}
    depends_on:
      channel:
        condition: service_healthy
      node:
        condition: service_started

networks:
  air:
    internal: true
