# A Spark cluster in containers. JOBS is the folder with the job file and its data, and user 1000
# must be able to write there.
#   export JOBS=/srv/spark-smt
#   docker compose --file deploy/compose.yaml up --build --wait --scale worker=3
#   docker compose --file deploy/compose.yaml run --rm job
# No port is published: Spark has no authentication.
x-node: &node
  image: spark-smt:0.1.0
  volumes:
    - ${JOBS:?Set JOBS to the folder of the job file}:/jobs

services:
  master:
    <<: *node
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [spark-class, org.apache.spark.deploy.master.Master, --host, master]
    environment:
      SPARK_MASTER_OPTS: -Dspark.master.rest.enabled=false
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/master/7077"]
      interval: 5s
      retries: 24
    restart: unless-stopped

  worker:
    <<: *node
    command:
      [spark-class, org.apache.spark.deploy.worker.Worker, --cores, "2", --memory, 2g, "spark://master:7077"]
    environment:
      SPARK_WORKER_DIR: /home/smt/applications
      SPARK_WORKER_OPTS: -Dspark.worker.cleanup.enabled=true
    depends_on:
      master: { condition: service_healthy }
    restart: unless-stopped

  # No depends_on: `run` would scale the services that it names back to one container each.
  job:
    <<: *node
    profiles: [job]
    # Executors call the driver back, and cannot look up the name of a one-off container.
    command:
      - sh
      - -c
      - exec spark-smt run nightly.toml --master spark://master:7077
        --conf spark.driver.host="$$(hostname -i)"
    stop_grace_period: 90s
