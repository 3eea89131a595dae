CREATE DATABASE IF NOT EXISTS shop;

-- A duplicate-key table keeps every row that it is given, so only the pipeline removes the repeats.
CREATE TABLE IF NOT EXISTS shop.unique_orders (
  order_id BIGINT NOT NULL,
  sent_at DATETIME,
  amount DECIMAL(12, 2)
)
DUPLICATE KEY (order_id)
DISTRIBUTED BY HASH (order_id)
PROPERTIES ("replication_num" = "1");
