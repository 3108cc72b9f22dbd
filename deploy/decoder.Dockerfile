# The decoder and its server, with no Spark and no Java. From the repository's top folder:
#   docker build --file deploy/decoder.Dockerfile --tag smt-decoder:0.1.0 .
ARG BASE_IMAGE=python:3.11-slim-bookworm
FROM ${BASE_IMAGE}

# smt-decoder's pip extras, with commas between them.
ARG EXTRAS=documents,server
COPY constraints.txt /opt/smt-decoder/
COPY decoder /opt/smt-decoder/decoder
RUN python3 -m pip install --no-cache-dir --constraint /opt/smt-decoder/constraints.txt \
        "/opt/smt-decoder/decoder[${EXTRAS}]" \
    && useradd --create-home --uid 1000 smt \
    && install --directory --owner smt --group root --mode 775 /cache

# Compiled kernels and tables. A volume here makes the second start quick.
ENV SPARK_SMT_CACHE=/cache
USER 1000
EXPOSE 5000
HEALTHCHECK --start-period=10m CMD ["python3", "-c", "from urllib.request import urlopen; urlopen('http://127.0.0.1:5000/health')"]
ENTRYPOINT ["smt-decode"]
# Mount a job's whole output folder, and not its link current, so that new versions are seen.
# Beyond loopback the server needs a key: run with --env SPARK_SMT_API_KEY.
CMD ["serve", "--model", "/job/current", "--host", "0.0.0.0"]
