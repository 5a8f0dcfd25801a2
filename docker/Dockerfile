FROM python:3.12.11-slim-bookworm

COPY pyproject.toml README.md LICENSE /src/
COPY thermofleet /src/thermofleet
RUN pip install --no-cache-dir /src \
    && useradd --uid 10001 --create-home thermofleet \
    && install --directory --owner thermofleet /data

USER 10001
# The installed package is read-only to this user, so compiled kernels are kept with the results.
ENV NUMBA_CACHE_DIR=/data/.numba PYTHONUNBUFFERED=1
WORKDIR /data
ENTRYPOINT ["thermofleet"]
CMD ["--help"]
