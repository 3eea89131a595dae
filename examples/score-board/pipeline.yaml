# Loads each CSV file that appears in csv-data/ into test.score_board, exactly once.
name: scores
checkpointLocation: ${CHECKPOINT:-checkpoints/scores}
trigger: { processingTime: 1s }
source:
  format: csv
  path: csv-data
  schema: id INT, name STRING, score INT
sink:
  format: starrocks
  options:
    starrocks.fe.http.url: ${STARROCKS_HTTP:-127.0.0.1:8030}
    starrocks.fe.jdbc.url: jdbc:mysql://${STARROCKS_QUERY:-127.0.0.1:9030}
    starrocks.table.identifier: test.score_board
    starrocks.user: root
    starrocks.password: ${STARROCKS_PASSWORD:-}
