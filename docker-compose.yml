# DaaS and its PostgreSQL. Put two passwords of your choice in a file named .env beside this one:
#
#   POSTGRES_PASSWORD=...      the superuser's, which DaaS never sees
#   DAAS_OWNER_PASSWORD=...    the database owner's
#
# Then run `docker compose up`. Both take effect when the volume is first made, as does DAAS_ADMIN_PASSWORD;
# without that one, the first start prints a password for the admin.
#
# To keep files in an object store and not in PostgreSQL, add these, and run `docker compose --profile s3 up`:
#
#   S3_SECRET=...
#   DAAS_FILES_URL=s3://daas/files?endpoint=http://s3:7070&region=us-east-1
services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      DAAS_OWNER_PASSWORD: ${DAAS_OWNER_PASSWORD:?set it in .env}
      # As in the embedded PostgreSQL: text sorts by bytes, and letter case is Unicode's.
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C --lc-ctype=C.UTF-8 --auth-host=scram-sha-256
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5432}:5432 # for SQL logins
    volumes:
      - postgres:/var/lib/postgresql
      - ./scripts/create-owner.sql:/docker-entrypoint-initdb.d/create-owner.sql:ro
    healthcheck:
      # Over TCP, because the server that runs the first set-up answers on the socket too early.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=daas, --dbname=daas]
      interval: 2s
      timeout: 5s
      retries: 30

  daas:
    build: .
    restart: unless-stopped
    stop_grace_period: 40s
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      DAAS_DATABASE_URL: postgres://daas@postgres:5432/daas?sslmode=disable
      # Outside the URL, so that it may hold any character.
      PGPASSWORD: ${DAAS_OWNER_PASSWORD:?set it in .env}
      DAAS_SQL_ADDRESS: 127.0.0.1:${POSTGRES_PORT:-5432}
      DAAS_ADMIN_EMAIL:
      DAAS_ADMIN_PASSWORD:
      DAAS_FILES_URL:
      AWS_ACCESS_KEY_ID: ${S3_KEY:-daas}
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET:-}
    ports:
      - 127.0.0.1:${DAAS_PORT:-3000}:3000
    healthcheck:
      test: [CMD, /usr/local/bin/daas, health]
      interval: 10s
      timeout: 5s
      start_period: 30s

  s3:
    profiles: [s3]
    image: versity/versitygw
    restart: unless-stopped
    # Each directory under /data is a bucket. The store does not start without a secret.
    command: [--port, ":7070", posix, /data]
    environment:
      ROOT_ACCESS_KEY: ${S3_KEY:-daas}
      ROOT_SECRET_KEY: ${S3_SECRET:-}
    volumes:
      - files:/data/daas

volumes:
  postgres:
  files:
