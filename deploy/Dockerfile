# One image for the driver, the master and the workers. From the repository's top folder:
#   docker build --file deploy/Dockerfile --tag spark-smt:0.1.0 .
FROM python:3.11-slim-bookworm

# Debian drops old versions of a package, so a pinned one would stop building.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openjdk-17-jre-headless procps tini \
    && rm -rf /var/lib/apt/lists/*

COPY . /opt/spark-smt
RUN pip install --no-cache-dir --constraint /opt/spark-smt/constraints.txt "/opt/spark-smt[verify]" \
    && useradd --create-home --uid 1000 smt \
    && install --directory --owner smt /jobs

USER 1000
WORKDIR /jobs
# The demo compiles the kernels. They are used wherever the processor is of the same kind.
RUN spark-smt demo

# As process 1, it passes SIGTERM on and collects Spark's ended workers.
ENTRYPOINT ["tini", "--"]
CMD ["spark-smt", "--help"]
