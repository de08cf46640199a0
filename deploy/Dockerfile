# From the top of the checkout: docker build -f deploy/Dockerfile -t deltanav:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/deltanav \
    && /opt/deltanav/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --home-dir /var/lib/deltanav deltanav \
    && install -d -o deltanav -g deltanav /var/lib/deltanav /var/cache/deltanav
COPY --from=build /opt/deltanav /opt/deltanav
# Numba's cache is for one kind of processor. Generic code runs wherever the image does.
ENV PATH=/opt/deltanav/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/deltanav \
    NUMBA_CPU_NAME=generic \
    OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /var/lib/deltanav
RUN python -c "from deltanav.navigation import warm_up; warm_up()"
EXPOSE 8000
ENTRYPOINT ["deltanav"]
CMD ["--help"]
