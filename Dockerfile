# Any Debian-like image with Python 3.11 or later, venv included, will do.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS build
RUN python3 -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir uv
ENV PATH=/opt/uv/bin:$PATH \
    UV_PROJECT_ENVIRONMENT=/opt/wattshop \
    UV_PYTHON_DOWNLOADS=never \
    UV_NO_CACHE=1
WORKDIR /src
# The dependencies have a layer of their own, which a change to the code leaves alone.
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-default-groups --no-install-project
COPY . .
# uv leaves a lock file that anyone may write.
RUN uv sync --frozen --no-default-groups --no-editable && chmod -R go-w /opt/wattshop
# Compiled code is kept with its source's time of change, which an image layer rounds to whole seconds.
# Rounding it first keeps both the bytecode and the kernels valid.
RUN find /opt/wattshop -name '*.py' -exec touch --date=@946684800 {} + \
    && /opt/wattshop/bin/python -m compileall -q -j 0 -x /tests/ /opt/wattshop/lib
RUN WATTSHOP_CACHE_DIR=/var/cache/wattshop \
    /opt/wattshop/bin/python -c 'import wattshop_solver; wattshop_solver.load_kernels()'

FROM ${BASE}
RUN groupadd --gid 10001 wattshop \
    && useradd --uid 10001 --gid 10001 --home-dir /nonexistent --shell /usr/sbin/nologin wattshop \
    && install -d -o wattshop -g wattshop /data
COPY --from=build /opt/wattshop /opt/wattshop
# The user owns the kernels, because a processor unlike the builder's has to compile its own.
COPY --from=build --chown=10001:10001 /var/cache/wattshop /var/cache/wattshop
ENV PATH=/opt/wattshop/bin:$PATH \
    WATTSHOP_CACHE_DIR=/var/cache/wattshop \
    WATTSHOP_STORE=/data/wattshop.db
USER 10001:10001
WORKDIR /data
VOLUME /data
ENTRYPOINT ["wattshop"]
CMD ["serve"]
