# Accepts events by POST and loads each into the table of table.sql once. docs/http.md shows how to run it.
name: webhook
checkpointLocation: ${CHECKPOINT:-../../checkpoints/webhook}
trigger: { processingTime: 200ms }
source:
  format: http # with no schema, a body is JSON or CSV with the table's columns
  options:
    listen: ${LISTEN:-127.0.0.1:8080}
sink:
  format: starrocks
  options:
    starrocks.fe.http.url: ${STARROCKS_HTTP:-127.0.0.1:8030}
    starrocks.fe.jdbc.url: jdbc:mysql://${STARROCKS_QUERY:-127.0.0.1:9030}
    starrocks.table.identifier: shop.events
    starrocks.user: root
    starrocks.password: ${STARROCKS_PASSWORD:-}
    starrocks.timezone: UTC
