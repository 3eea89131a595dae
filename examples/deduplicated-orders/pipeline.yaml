# Loads each order once, though its producer sends some twice. docs/state.md shows how to run it.
name: deduplicated-orders
checkpointLocation: ${CHECKPOINT:-../../checkpoints/deduplicated-orders}
trigger: { processingTime: 1s }
source:
  format: json
  path: orders
  schema: order_id BIGINT, sent_at TIMESTAMP, amount DECIMAL(12,2)
  watermark: { column: sent_at, delay: 1 hour }
  dropDuplicatesWithinWatermark: [order_id] # a retry has a later sent_at, so the time is no part of the key
deadLetters: { lateRows: true } # an order that is over an hour late is kept for a person to look at
sink:
  format: starrocks
  options:
    starrocks.fe.http.url: ${STARROCKS_HTTP:-127.0.0.1:8030}
    starrocks.fe.jdbc.url: jdbc:mysql://${STARROCKS_QUERY:-127.0.0.1:9030}
    starrocks.table.identifier: shop.unique_orders
    starrocks.user: root
    starrocks.password: ${STARROCKS_PASSWORD:-}
    starrocks.timezone: UTC
