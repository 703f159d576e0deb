# From the repository's root: docker build --file deploy/Dockerfile --tag clearbid:0.1.0 .
FROM python:3.11.16-slim-trixie AS base
# Numba would otherwise compile for the builder's processor, and again on every other model.
ENV NUMBA_CPU_NAME=generic

FROM base AS build
COPY . /src
RUN python -m venv --without-pip /opt/clearbid
RUN python -m pip --python /opt/clearbid/bin/python install --no-cache-dir --constraint /src/constraints.txt /src
RUN CLEARBID_CACHE_DIR=/opt/clearbid/share/clearbid \
    /opt/clearbid/bin/python -c "import clearbid.solver; clearbid.solver.warm_up()"

FROM base
# The compiled kernels are good for this path only.
COPY --from=build /opt/clearbid /opt/clearbid
# OpenBLAS would start a thread for each of the host's cores, whatever the container's limit.
ENV PATH=/opt/clearbid/bin:$PATH \
    OPENBLAS_NUM_THREADS=1 \
    CLEARBID_CACHE_DIR=/tmp/clearbid \
    CLEARBID_HTTP_HOST=0.0.0.0
USER 10001:10001
EXPOSE 8001 8002
ENTRYPOINT ["clearbid"]
CMD ["--help"]
