# Copy chosei.env.example to .env beside this file and fill it in, then: docker compose up -d
# Put a proxy that ends TLS in front of port 8000.
name: chosei

x-chosei: &chosei
  build: {context: .., dockerfile: deploy/Dockerfile}
  env_file: .env
  environment:
    DATABASE_URL: postgres://chosei:${POSTGRES_PASSWORD:?}@db/chosei
    CELERY_BROKER_URL: redis://redis/0
  volumes: [data:/var/lib/chosei]
  restart: unless-stopped
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_started}

services:
  db:
    image: postgres:16
    command: [postgres, -c, max_connections=200]  # the default of 100 is too few for four web workers
    environment: {POSTGRES_USER: chosei, POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?}"}
    volumes: [db:/var/lib/postgresql/data]
    healthcheck: {test: [CMD, pg_isready, -h, 127.0.0.1, -U, chosei], interval: 5s, retries: 20}
    restart: unless-stopped
  redis:
    image: redis:7
    restart: unless-stopped
  migrate:
    <<: *chosei
    command: [chosei, migrate]
    restart: "no"
    depends_on:
      db: {condition: service_healthy}
  web:
    <<: *chosei
    command: [chosei, serve, --bind, "0.0.0.0:8000", --workers, "4"]
    stop_grace_period: 40s  # longer than CHOSEI_BID_WAIT, so that a waiting bid is registered or kept
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz')"]
  worker:
    <<: *chosei
    command: [celery, -A, portal.celery, worker, --concurrency, "2"]
  beat:
    <<: *chosei
    command: [celery, -A, portal.celery, beat]

volumes:
  db:
  data:
