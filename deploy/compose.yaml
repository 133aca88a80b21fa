# docker compose -f deploy/compose.yaml run --rm driver
# No port is published: the cluster is reachable from its own network alone.
name: slsweep

x-image: &image
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true

services:
  scheduler:
    <<: *image
    command: [dask, scheduler, --no-dashboard]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('localhost', 8786))"]
      interval: 2s
      retries: 30

  worker:
    <<: *image
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GB, --no-dashboard]
    depends_on:
      scheduler:
        condition: service_healthy
    deploy:
      replicas: 4
    restart: on-failure

  driver:
    <<: *image
    profiles: [driver]
    # With one name for every start, the lock of a killed driver is taken over once its heartbeat stops.
    hostname: driver
    command: [slsweep, run, quickstart, --scheduler, "tcp://scheduler:8786"]
    depends_on: [worker]
    volumes: ["results:/results"]

volumes:
  results:
