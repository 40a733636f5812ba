# Added to docker-compose.yml by `make compose-web`: the adversary also serves the live page.

services:
  adversary:
    # An internal network cannot publish a port, so this container alone is on a second one.
    networks: [air, page]
    ports: ["127.0.0.1:${LOWBALL_WEB_PORT:-7448}:${LOWBALL_WEB_PORT:-7448}"]
    stop_grace_period: 1m # it writes the report when it is stopped
    environment:
      LOWBALL_TRIALS: ${LOWBALL_TRIALS:-100}
      LOWBALL_WEB_PORT: ${LOWBALL_WEB_PORT:-7448}

networks:
  page:
