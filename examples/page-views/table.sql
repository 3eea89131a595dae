CREATE DATABASE IF NOT EXISTS site;

-- The primary key is the query's GROUP BY, so a newer count replaces the older one.
CREATE TABLE IF NOT EXISTS site.views_per_minute (
  minute_start DATETIME NOT NULL,
  section VARCHAR(40) NOT NULL,
  views BIGINT
)
PRIMARY KEY (minute_start, section)
DISTRIBUTED BY HASH (section)
PROPERTIES ("replication_num" = "1");
