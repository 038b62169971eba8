FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY service service
COPY migrations migrations
RUN python -m venv /opt/relset && /opt/relset/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home relset && install -d -o relset /data
COPY --from=build /opt/relset /opt/relset
ENV PATH=/opt/relset/bin:$PATH RELSET_HOST=0.0.0.0 RELSET_PORT=8000
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s \
    CMD python -c "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:%s/health' % os.environ['RELSET_PORT'])"
ENTRYPOINT ["relset"]
CMD ["serve"]
