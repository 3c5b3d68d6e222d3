# From the repository's root: docker build -f deploy/Dockerfile -t sparecast:0.1.0 .

# The full image has a compiler, for platforms on which a dependency has no wheel.
FROM python:3.11-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE py.typed __init__.py __main__.py ./
COPY schemas schemas
COPY models models
COPY streams streams
COPY tools tools
RUN python -m venv /opt/sparecast \
    && /opt/sparecast/bin/pip install --no-cache-dir -c constraints.txt ".[avro,msk,neural,protobuf]"
# Numba's cache is only valid for one kind of processor, so this image compiles for a generic one.
# A start copies from here what /cache lacks, so a volume there hides nothing.
COPY deploy/compile.py ./
RUN XDG_CACHE_HOME=/opt/sparecast/cache NUMBA_CPU_NAME=generic /opt/sparecast/bin/python -P compile.py

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --home-dir /data --no-create-home sparecast \
    && install -d -o sparecast -g sparecast /data /cache /state /backups
COPY --from=build /opt/sparecast /opt/sparecast
ENV PATH=/opt/sparecast/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CPU_NAME=generic \
    XDG_CACHE_HOME=/cache \
    SPARECAST_PLANT=/data/plant.toml \
    SPARECAST_METRICS=0.0.0.0:9464
USER 10001:10001
WORKDIR /data
EXPOSE 9464
ENTRYPOINT ["sparecast"]
CMD ["worker"]
