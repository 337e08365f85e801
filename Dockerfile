# One image for every node. The base needs Python 3.11 or later, with venv.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
# The libraries get a layer of their own, so that a change to the source rebuilds in seconds.
# Nodes draw nothing, so Matplotlib stays out.
COPY pyproject.toml constraints.txt ./
RUN python3 -m venv /opt/libraries \
 && python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
    | grep -vE '^matplotlib' >requirements.txt \
 && /opt/libraries/bin/pip install --quiet --no-compile --constraint constraints.txt --requirement requirements.txt \
 && find /opt/libraries -type d -name tests -prune -exec rm -r {} + \
 && /opt/libraries/bin/python -m compileall -qq -j0 -x '/(pip|setuptools|pandas)/' /opt/libraries
COPY . .
RUN /opt/libraries/bin/pip install --quiet --no-deps --target /opt/tssa .

FROM ${BASE_IMAGE}
# These come first, since some engines take seconds for each step after the large layer.
ENV PATH=/opt/tssa/bin:/opt/libraries/bin:$PATH PYTHONPATH=/opt/tssa PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/var/cache/tssa
WORKDIR /work
ENTRYPOINT ["tssa"]
CMD ["--help"]
COPY container /opt/container
COPY --from=build /opt/libraries /opt/libraries
COPY --from=build /opt/tssa /opt/tssa
# What Numba compiles for crowds and traffic comes with the image. On another kind of processor, a container compiles it anew.
RUN python3 -c "from channel_emulator.service import compile_loops; compile_loops()" \
 && chmod -R a+rwX /var/cache/tssa
USER 10001:10001
