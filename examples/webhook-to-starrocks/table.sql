CREATE DATABASE IF NOT EXISTS shop;

-- A duplicate-key table keeps every row that it is given, so nothing here could hide a doubled one.
CREATE TABLE IF NOT EXISTS shop.events (
  id BIGINT NOT NULL,
  kind VARCHAR(40),
  amount DECIMAL(12, 2),
  happened_at DATETIME
)
DUPLICATE KEY (id)
DISTRIBUTED BY HASH (id)
PROPERTIES ("replication_num" = "1");
