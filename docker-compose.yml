# Kafka, StarRocks and the pipeline of examples/kafka-to-starrocks, for trying things out. docs/kafka.md explains it.
#
#   docker compose up                         all three, with a few orders to load
#   docker compose --profile doris up doris   Apache Doris
#
# Nothing here has a password, so every port is published on loopback only.
services:
  kafka:
    image: apache/kafka:4.1.0
    ports:
      - "127.0.0.1:9092:9092"
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # One listener for this machine and one for the other containers: each is told an address that it can reach.
      KAFKA_LISTENERS: HOST://:9092,INSIDE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --list
      interval: 10s
      retries: 30

  starrocks:
    image: starrocks/allin1-ubuntu:3.5-latest
    ports:
      - "127.0.0.1:8030:8030"
      - "127.0.0.1:8040:8040"
      - "127.0.0.1:9030:9030"
    healthcheck:
      test: mysql -h 127.0.0.1 -P 9030 -u root -e 'SHOW BACKENDS\G' | grep -q 'Alive:.true'
      interval: 10s
      retries: 30

  doris:
    image: apache/doris:4.0.3-all-slim
    profiles: [doris]
    ports:
      - "127.0.0.1:18030:8030"
      - "127.0.0.1:18040:8040"
      - "127.0.0.1:19030:9030"

  create-table:
    image: starrocks/allin1-ubuntu:3.5-latest
    entrypoint: [sh, -c, "mysql -h starrocks -P 9030 -u root < /example/table.sql"]
    volumes:
      - ./examples/kafka-to-starrocks:/example:ro
    depends_on:
      starrocks: { condition: service_healthy }

  send-orders:
    image: apache/kafka:4.1.0
    entrypoint:
      - sh
      - -c
      - >-
        cd /opt/kafka/bin &&
        ./kafka-topics.sh --bootstrap-server kafka:19092 --create --if-not-exists --topic orders --partitions 3 &&
        ./kafka-console-producer.sh --bootstrap-server kafka:19092 --topic orders < /example/orders.jsonl
    volumes:
      - ./examples/kafka-to-starrocks:/example:ro
    depends_on:
      kafka: { condition: service_healthy }

  pipeline:
    image: node:22
    # Builds a copy, so that nothing is written into the checkout.
    command:
      - sh
      - -c
      - >-
        mkdir -p /app && cd /checkout &&
        cp -r package.json package-lock.json tsconfig.json scripts src examples /app &&
        cd /app && npm run build &&
        exec node dist/cli/main.js run examples/kafka-to-starrocks/pipeline.yaml
    # This StarRocks redirects loads to 127.0.0.1, which is right only inside its own network namespace.
    network_mode: service:starrocks
    environment:
      KAFKA_BROKERS: kafka:19092
    volumes:
      - .:/checkout:ro
    depends_on:
      create-table: { condition: service_completed_successfully }
      send-orders: { condition: service_completed_successfully }
