CREATE DATABASE IF NOT EXISTS shop;

-- A duplicate-key table keeps every row that it is given, so nothing here could hide a doubled one.
CREATE TABLE IF NOT EXISTS shop.orders (
  id BIGINT NOT NULL,
  customer VARCHAR(100),
  amount DECIMAL(12, 2),
  placed_at DATETIME,
  kafka_partition INT,
  kafka_offset BIGINT
)
DUPLICATE KEY (id)
DISTRIBUTED BY HASH (id)
PROPERTIES ("replication_num" = "1");
