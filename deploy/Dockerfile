# One image for every role: a command, a standalone master or worker, and a driver or executor of
# Spark on Kubernetes. From the repository's top folder:
#   docker build --file deploy/Dockerfile --tag spark-smt:0.1.0 .
# Change an ARG with, for instance, --build-arg PYSPARK_VERSION=4.0.5.

# Debian, with a python3 whose pip may install packages.
ARG BASE_IMAGE=python:3.11-slim-bookworm
FROM ${BASE_IMAGE}

# One that the base's Debian has. Spark 3.5 supports none later than 17.
ARG JAVA_VERSION=17
# Java does not install without the folder for its manual, which a slim base may lack.
# Debian drops old versions of a package, so a pinned one would stop building.
# hadolint ignore=DL3008
RUN mkdir --parents /usr/share/man/man1 \
    && apt-get update \
    && apt-get install --yes --no-install-recommends \
        "openjdk-${JAVA_VERSION}-jre-headless" libnss-wrapper procps tini \
    && rm -rf /var/lib/apt/lists/*

# By default, the one in constraints.txt.
ARG PYSPARK_VERSION=
# spark-smt's pip extras, with commas between them.
ARG EXTRAS=verify
COPY . /opt/spark-smt
# Each pyspark needs its own py4j, so another version frees both of their pins.
RUN cp /opt/spark-smt/constraints.txt /tmp/constraints.txt \
    && if [ -n "${PYSPARK_VERSION}" ]; then \
        sed --in-place "/^py4j==/d; s/^pyspark==.*/pyspark==${PYSPARK_VERSION}/" /tmp/constraints.txt; \
    fi \
    && python3 -m pip install --no-cache-dir --constraint /tmp/constraints.txt \
        "/opt/spark-smt${EXTRAS:+[$EXTRAS]}" \
    && rm /tmp/constraints.txt

# Spark on Kubernetes mounts its settings at /opt/spark/conf, and runs /opt/decom.sh.
ENV SPARK_HOME=/opt/spark HOME=/home/smt
RUN pyspark=$(python3 -c "import pyspark; print(pyspark.__path__[0])") \
    && mkdir /opt/spark /opt/spark/conf \
    && ln --symbolic "$pyspark/bin" "$pyspark/jars" "$pyspark/python" "$pyspark/sbin" /opt/spark \
    && install --directory --mode 1777 /opt/spark/work-dir \
    && printf '#!/bin/sh\nexec /opt/spark-smt/deploy/entrypoint.sh decommission\n' >/opt/decom.sh \
    && chmod 755 /opt/decom.sh \
    && useradd --create-home --uid 1000 smt \
    && install --directory --owner smt --group root --mode 775 /jobs

# The kernels serve any user and any processor. The demo archives Spark's classes.
# A user id that the cluster chooses is normally in group 0, so that group shares the home.
RUN python3 -m spark_smt.precompiling \
    && spark-smt demo \
    && chown --recursive smt:root /home/smt \
    && chmod --recursive g=u /home/smt

USER 1000
WORKDIR /jobs
# As process 1, tini passes SIGTERM on and collects Spark's ended workers.
ENTRYPOINT ["tini", "--", "/opt/spark-smt/deploy/entrypoint.sh"]
CMD ["spark-smt", "--help"]
