# Counts the views of each section of a site, minute by minute. docs/state.md shows how to run it.
name: page-views
checkpointLocation: ${CHECKPOINT:-../../checkpoints/page-views}
trigger: { processingTime: 1s }
source:
  format: json
  path: views
  schema: viewed_at TIMESTAMP, path STRING, visitor STRING
  watermark: { column: viewed_at, delay: 2 minutes } # a minute's count is final two minutes after its end
tables:
  pages:
    format: csv
    path: pages.csv
    schema: path STRING, section STRING
    options: { header: true }
    refreshInterval: 5m
sql: |
  SELECT window.start AS minute_start, coalesce(section, 'other') AS section, count(*) AS views
  FROM source LEFT JOIN pages USING (path)
  GROUP BY window(viewed_at, '1 minute'), coalesce(section, 'other')
outputMode: update # each batch upserts the counts that it changed
sink:
  format: starrocks
  options:
    starrocks.fe.http.url: ${STARROCKS_HTTP:-127.0.0.1:8030}
    starrocks.fe.jdbc.url: jdbc:mysql://${STARROCKS_QUERY:-127.0.0.1:9030}
    starrocks.table.identifier: site.views_per_minute
    starrocks.user: root
    starrocks.password: ${STARROCKS_PASSWORD:-}
    starrocks.timezone: UTC
