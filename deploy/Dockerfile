# Build from the project's root: docker build -f deploy/Dockerfile -t chosei .
FROM python:3.12-slim-bookworm
RUN apt-get update \
    && apt-get install -y --no-install-recommends libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 \
    && rm -rf /var/lib/apt/lists/*
COPY requirements.txt /src/
RUN pip install --no-cache-dir -r /src/requirements.txt
COPY . /src
RUN pip install --no-cache-dir --no-deps /src && rm -rf /src \
    && useradd --system --create-home --home-dir /var/lib/chosei chosei
USER chosei
WORKDIR /var/lib/chosei
ENV CHOSEI_DATA_DIR=/var/lib/chosei CHOSEI_LOG_LEVEL=INFO
EXPOSE 8000
CMD ["chosei", "serve", "--bind", "0.0.0.0:8000"]
