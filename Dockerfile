ARG BASE=python:3.11-slim

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PATH=/opt/lowball/bin:$PATH
WORKDIR /src
COPY wheels wheels
COPY pyproject.toml scripts/requirements.py ./
# The local wheels if they suffice, and the index if not.
RUN python3 -m venv /opt/lowball && python requirements.py > requirements.txt \
    && { pip install -q --no-index --find-links wheels -r requirements.txt 2> /dev/null \
         || pip install -q -r requirements.txt; }
COPY . .
RUN pip install -q --no-index --no-deps --no-build-isolation . \
    && pip uninstall -q -y setuptools pip \
    && find /opt/lowball -type d -name tests -prune -exec rm -r {} + \
    && cp scripts/container.py /opt/lowball/ && chmod -R a+rX /opt/lowball

FROM ${BASE}
COPY --from=build /opt/lowball /opt/lowball
ENV PATH=/opt/lowball/bin:$PATH PYTHONUNBUFFERED=1 MPLCONFIGDIR=/tmp/matplotlib
USER 10001:10001
CMD ["lowball", "--help"]
