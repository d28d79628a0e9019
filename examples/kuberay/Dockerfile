# UNTESTED: no Docker engine or Kubernetes was at hand. Build it from the project's root:
#   docker build -f examples/kuberay/Dockerfile -t REGISTRY/qtsp .
FROM python:3.11-slim

# KubeRay's health probes may call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY qtsp qtsp
COPY storage storage
COPY sweeps sweeps
COPY tune tune
RUN pip install --no-cache-dir --constraint constraints.txt .

RUN useradd --create-home qtsp
USER qtsp
WORKDIR /home/qtsp
COPY examples examples
# This file and the variables switch off Ray's calls to metadata addresses and its statistics host.
RUN echo '{}' >ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
