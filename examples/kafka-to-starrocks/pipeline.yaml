# Loads JSON orders from Kafka into the table of table.sql, each exactly once. docs/kafka.md shows how to run it.
name: orders
checkpointLocation: ${CHECKPOINT:-../../checkpoints/orders}
trigger: { processingTime: 1s }
source:
  format: kafka
  valueFormat: json
  schema: id BIGINT, customer STRING, amount DECIMAL(12,2), placed_at TIMESTAMP
  options:
    kafka.bootstrap.servers: ${KAFKA_BROKERS:-127.0.0.1:9092}
    subscribe: ${KAFKA_TOPIC:-orders}
    startingOffsets: earliest
    kafka.group.id: millrace-orders # for lag monitors; the checkpoint holds the offsets
sql: |
  SELECT id, customer, amount, placed_at, `partition` AS kafka_partition, `offset` AS kafka_offset
  FROM source
  WHERE amount > 0
sink:
  format: starrocks
  options:
    starrocks.fe.http.url: ${STARROCKS_HTTP:-127.0.0.1:8030}
    starrocks.fe.jdbc.url: jdbc:mysql://${STARROCKS_QUERY:-127.0.0.1:9030}
    starrocks.table.identifier: shop.orders
    starrocks.user: root
    starrocks.password: ${STARROCKS_PASSWORD:-}
    starrocks.timezone: UTC
