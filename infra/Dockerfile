# One image for Ray's head and workers and for the MLflow server. From the repository's root:
#   docker build -f infra/Dockerfile -t courierlab:0.3.0 .
FROM python:3.11-slim-bookworm

# KubeRay's probes call wget; Ray's cluster launcher calls rsync and ssh.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openssh-client procps rsync wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 ray

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY datasets datasets
COPY policies policies
COPY workers workers
COPY pipeline pipeline
# hadolint ignore=DL3013
RUN pip install --no-cache-dir --constraint constraints.txt ".[cluster]" "psycopg2-binary>=2.9,<3"

# Kernels are compiled for one kind of processor, and the builder's need not be the nodes'. If you
# know theirs, name it for slightly faster runs: --build-arg CPU=x86-64-v3
ARG CPU=generic
ENV NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES=""
COPY infra/compile_kernels.py ./
RUN python -P compile_kernels.py

# `ray up` reads HOME from the image's settings, and otherwise puts its files under /root.
ENV HOME=/home/ray \
    RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/ \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI=""

USER 1000
WORKDIR /home/ray
# Without this file a Ray head asks the cloud metadata addresses who hosts it.
RUN echo "{}" > ray_bootstrap_config.yaml

CMD ["courierlab", "--help"]
