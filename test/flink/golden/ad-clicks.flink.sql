-- notice: the retention of "ad_user_click_count" does not apply on Flink
-- notice: ${MILLRACE_KAFKA_BROKERS} is left as it is: Flink reads no variables, so fill it in
-- notice: Flink reads "" in a CSV field as null, and not as empty text
-- notice: Flink skips bad records without keeping or counting them
-- notice: on Flink, allowed_lateness drops late rows but frees no state
-- notice: ${MILLRACE_MYSQL_URL} is left as it is: Flink reads no variables, so fill it in
-- notice: fill in ${MILLRACE_MYSQL_URL} as mysql://user:password@host:port/database
-- notice: feedback into "ad_blacklist" counts once it is written and the cached lookup has expired, not from the next batch on
-- notice: after a failure, a MySQL row that has left its result may stay
-- notice: Flink creates no MySQL tables: create them, or use submit
-- notice: a row with a null in its sink's key is dropped on Flink, or with on_error = 'fail' fails the job
-- notice: the retention of "ad_stat" does not apply on Flink
-- notice: the retention of "ad_province_top3" does not apply on Flink
-- notice: the retention of "ad_click_trend" does not apply on Flink
SET 'execution.runtime-mode' = 'streaming';
SET 'execution.checkpointing.interval' = '10 s';
SET 'table.local-time-zone' = 'Asia/Shanghai';
SET 'table.exec.sink.not-null-enforcer' = 'DROP';

CREATE TEMPORARY TABLE `clicks_records` (
  `ts` STRING,
  `province` STRING,
  `city` STRING,
  `user_id` STRING,
  `ad_id` STRING,
  `ts_value` AS CASE
    WHEN REGEXP(`ts`, '^.{13}:\d\d:[\d.]+$')
      THEN TRY_CAST(REPLACE(`ts`, 'T', ' ') AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^-?\d{12,14}$')
      THEN CAST(TO_TIMESTAMP_LTZ(TRY_CAST(`ts` AS BIGINT), 3) AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^(-\d{1,10}|\d{1,11}(\.\d{1,9})?)$')
      THEN TRY_CAST(FROM_UNIXTIME(TRY_CAST(`ts` AS BIGINT)) || REGEXP_EXTRACT(`ts`, '\.\d+|$', 0) AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^\d{15,17}$')
      THEN TRY_CAST(FROM_UNIXTIME(((TRY_CAST(`ts` AS BIGINT) - MOD(MOD(TRY_CAST(`ts` AS BIGINT), 1000000) + 1000000, 1000000)) / 1000000)) || '.' || LPAD(CAST(MOD(MOD(TRY_CAST(`ts` AS BIGINT), 1000000) + 1000000, 1000000) AS STRING), 6, '0') AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^\d{18,19}$')
      THEN TRY_CAST(FROM_UNIXTIME(((TRY_CAST(`ts` AS BIGINT) - MOD(MOD(TRY_CAST(`ts` AS BIGINT), 1000000000) + 1000000000, 1000000000)) / 1000000000)) || '.' || LPAD(CAST(MOD(MOD(TRY_CAST(`ts` AS BIGINT), 1000000000) + 1000000000, 1000000000) AS STRING), 9, '0') AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]+ ?(Z|[+-]\d\d(:?\d\d)?)$')
      THEN TRY_CAST(CONVERT_TZ(REGEXP_REPLACE(REPLACE(`ts`, 'T', ' '), '(?<=^.{13}:\d\d)(?!:)', ':00'), 'GMT' || REGEXP_EXTRACT(`ts`, '[+-][\d:]+$|$', 0), 'Asia/Shanghai') || REGEXP_EXTRACT(`ts`, '\.\d+|$', 0) AS TIMESTAMP(6))
    ELSE TRY_CAST(REGEXP_REPLACE(REPLACE(`ts`, 'T', ' '), '(?<=^.{13}:\d\d)(?!:)', ':00') AS TIMESTAMP(6))
  END,
  `user_id_value` AS CASE WHEN NOT REGEXP(`user_id`, '\.0*[1-9]') THEN TRY_CAST(`user_id` AS BIGINT) END,
  `ad_id_value` AS CASE WHEN NOT REGEXP(`ad_id`, '\.0*[1-9]') THEN TRY_CAST(`ad_id` AS BIGINT) END,
  `_rowtime` AS COALESCE(CAST(CASE
    WHEN REGEXP(`ts`, '^.{13}:\d\d:[\d.]+$')
      THEN TRY_CAST(REPLACE(`ts`, 'T', ' ') AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^-?\d{12,14}$')
      THEN CAST(TO_TIMESTAMP_LTZ(TRY_CAST(`ts` AS BIGINT), 3) AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^(-\d{1,10}|\d{1,11}(\.\d{1,9})?)$')
      THEN TRY_CAST(FROM_UNIXTIME(TRY_CAST(`ts` AS BIGINT)) || REGEXP_EXTRACT(`ts`, '\.\d+|$', 0) AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^\d{15,17}$')
      THEN TRY_CAST(FROM_UNIXTIME(((TRY_CAST(`ts` AS BIGINT) - MOD(MOD(TRY_CAST(`ts` AS BIGINT), 1000000) + 1000000, 1000000)) / 1000000)) || '.' || LPAD(CAST(MOD(MOD(TRY_CAST(`ts` AS BIGINT), 1000000) + 1000000, 1000000) AS STRING), 6, '0') AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^\d{18,19}$')
      THEN TRY_CAST(FROM_UNIXTIME(((TRY_CAST(`ts` AS BIGINT) - MOD(MOD(TRY_CAST(`ts` AS BIGINT), 1000000000) + 1000000000, 1000000000)) / 1000000000)) || '.' || LPAD(CAST(MOD(MOD(TRY_CAST(`ts` AS BIGINT), 1000000000) + 1000000000, 1000000000) AS STRING), 9, '0') AS TIMESTAMP(6))
    WHEN REGEXP(`ts`, '^\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]+ ?(Z|[+-]\d\d(:?\d\d)?)$')
      THEN TRY_CAST(CONVERT_TZ(REGEXP_REPLACE(REPLACE(`ts`, 'T', ' '), '(?<=^.{13}:\d\d)(?!:)', ':00'), 'GMT' || REGEXP_EXTRACT(`ts`, '[+-][\d:]+$|$', 0), 'Asia/Shanghai') || REGEXP_EXTRACT(`ts`, '\.\d+|$', 0) AS TIMESTAMP(6))
    ELSE TRY_CAST(REGEXP_REPLACE(REPLACE(`ts`, 'T', ' '), '(?<=^.{13}:\d\d)(?!:)', ':00') AS TIMESTAMP(6))
  END AS TIMESTAMP(3)), CAST(TIMESTAMP '1900-01-01 00:00:00' AS TIMESTAMP(3))),
  WATERMARK FOR `_rowtime` AS CASE WHEN `_rowtime` <= LOCALTIMESTAMP + INTERVAL '5' MINUTE THEN `_rowtime` - INTERVAL '5' SECOND END
) WITH (
  'connector' = 'kafka',
  'topic' = 'ad-clicks',
  'scan.startup.mode' = 'earliest-offset',
  'properties.bootstrap.servers' = '${MILLRACE_KAFKA_BROKERS}',
  'properties.group.id' = 'millrace-clicks',
  'properties.isolation.level' = 'read_committed',
  'properties.allow.auto.create.topics' = 'false',
  'scan.topic-partition-discovery.interval' = '5 s',
  'value.format' = 'csv',
  'value.csv.field-delimiter' = ' ',
  'value.csv.ignore-parse-errors' = 'true'
);

CREATE TEMPORARY VIEW `clicks` AS
SELECT
  `ts_value` AS `ts`,
  NULLIF(`province`, '') AS `province`,
  NULLIF(`city`, '') AS `city`,
  `user_id_value` AS `user_id`,
  `ad_id_value` AS `ad_id`,
  `_rowtime`
FROM `clicks_records`
WHERE (`ts` <> '' OR `province` <> '' OR `city` <> '' OR `user_id` <> '' OR `ad_id` <> '')
  AND `ad_id` IS NOT NULL
  AND (`ts_value` IS NOT NULL OR COALESCE(TRIM(`ts`), '') = '')
  AND (`user_id_value` IS NOT NULL OR COALESCE(TRIM(`user_id`), '') = '')
  AND (`ad_id_value` IS NOT NULL OR COALESCE(TRIM(`ad_id`), '') = '');

CREATE TEMPORARY TABLE `ad_blacklist_lookup` (
  `user_id` BIGINT
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:${MILLRACE_MYSQL_URL}',
  'table-name' = 'ad_blacklist',
  'lookup.cache' = 'PARTIAL',
  'lookup.partial-cache.max-rows' = '100000',
  'lookup.partial-cache.expire-after-write' = '1000 ms',
  'lookup.partial-cache.cache-missing-key' = 'true'
);

CREATE TEMPORARY VIEW `ad_user_click_count` AS
WITH `ad_user_click_count_1` AS (
  SELECT `ts`, `_rowtime`, `user_id`, `ad_id`, PROCTIME() AS `_proctime`
  FROM `clicks`
  WHERE
    (`ts` IS NULL OR CURRENT_WATERMARK(`_rowtime`) IS NULL OR `_rowtime` >= CURRENT_WATERMARK(`_rowtime`) - INTERVAL '1' DAY)),
`ad_user_click_count_2` AS (
  SELECT l.`user_id`, l.`ad_id`, CAST(FLOOR(l.`ts` TO DAY) AS DATE) AS `date`
  FROM `ad_user_click_count_1` AS l
  LEFT JOIN `ad_blacklist_lookup` FOR SYSTEM_TIME AS OF l.`_proctime` AS r
    ON l.`user_id` = r.`user_id`
  WHERE r.`user_id` IS NULL)
SELECT `date`, `user_id`, `ad_id`, COUNT(*) AS `click_count`
FROM `ad_user_click_count_2`
GROUP BY `date`, `user_id`, `ad_id`;

CREATE TEMPORARY VIEW `ban_heavy_clickers_rows` AS
SELECT `user_id`
FROM `ad_user_click_count`
WHERE (`click_count` > 100)
GROUP BY `user_id`;

CREATE TEMPORARY TABLE `ban_heavy_clickers` (
  `user_id` BIGINT,
  PRIMARY KEY (`user_id`) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:${MILLRACE_MYSQL_URL}',
  'table-name' = 'ad_blacklist'
);

CREATE TEMPORARY TABLE `save_user_click_count` (
  `date` DATE,
  `user_id` BIGINT,
  `ad_id` BIGINT,
  `click_count` BIGINT,
  PRIMARY KEY (`date`, `user_id`, `ad_id`) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:${MILLRACE_MYSQL_URL}',
  'table-name' = 'ad_user_click_count'
);

CREATE TEMPORARY VIEW `ad_stat` AS
WITH `ad_stat_1` AS (
  SELECT `ts`, `_rowtime`, `province`, `city`, `user_id`, `ad_id`, PROCTIME() AS `_proctime`
  FROM `clicks`
  WHERE
    (`ts` IS NULL OR CURRENT_WATERMARK(`_rowtime`) IS NULL OR `_rowtime` >= CURRENT_WATERMARK(`_rowtime`) - INTERVAL '1' DAY)),
`ad_stat_2` AS (
  SELECT l.`province`, l.`city`, l.`ad_id`, CAST(FLOOR(l.`ts` TO DAY) AS DATE) AS `date`
  FROM `ad_stat_1` AS l
  LEFT JOIN `ad_blacklist_lookup` FOR SYSTEM_TIME AS OF l.`_proctime` AS r
    ON l.`user_id` = r.`user_id`
  WHERE r.`user_id` IS NULL)
SELECT `date`, `province`, `city`, `ad_id`, COUNT(*) AS `click_count`
FROM `ad_stat_2`
GROUP BY `date`, `province`, `city`, `ad_id`;

CREATE TEMPORARY TABLE `save_stat` (
  `date` DATE,
  `province` STRING,
  `city` STRING,
  `ad_id` BIGINT,
  `click_count` BIGINT,
  PRIMARY KEY (`date`, `province`, `city`, `ad_id`) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:${MILLRACE_MYSQL_URL}',
  'table-name' = 'ad_stat'
);

CREATE TEMPORARY VIEW `ad_province_top3` AS
WITH `ad_province_top3_1` AS (
  SELECT `date`, `province`, `ad_id`, SUM(CAST(`click_count` AS DECIMAL(38, 0))) AS `sum`
  FROM `ad_stat`
  GROUP BY `date`, `province`, `ad_id`),
`ad_province_top3_2` AS (
  SELECT `date`, `province`, `ad_id`, CAST(`sum` AS BIGINT) AS `click_count`
  FROM `ad_province_top3_1`),
`ad_province_top3_3` AS (
  SELECT
    `date`,
    `province`,
    `ad_id`,
    `click_count`,
    ROW_NUMBER() OVER (PARTITION BY `date`, `province` ORDER BY `click_count` DESC NULLS LAST, `ad_id` ASC NULLS LAST) AS `place`
  FROM `ad_province_top3_2`)
SELECT `date`, `province`, `ad_id`, `click_count`
FROM `ad_province_top3_3`
WHERE `place` <= 3;

CREATE TEMPORARY TABLE `save_province_top3` (
  `date` DATE,
  `province` STRING,
  `ad_id` BIGINT,
  `click_count` BIGINT,
  PRIMARY KEY (`date`, `province`, `ad_id`) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:${MILLRACE_MYSQL_URL}',
  'table-name' = 'ad_province_top3'
);

CREATE TEMPORARY VIEW `ad_click_trend` AS
WITH `ad_click_trend_1` AS (
  SELECT `ts`, `_rowtime`, `user_id`, `ad_id`, PROCTIME() AS `_proctime`
  FROM `clicks`
  WHERE
    (`ts` IS NULL OR CURRENT_WATERMARK(`_rowtime`) IS NULL OR `_rowtime` >= CURRENT_WATERMARK(`_rowtime`) - INTERVAL '1' DAY)),
`ad_click_trend_2` AS (
  SELECT l.`ad_id`, DATE_FORMAT(l.`ts`, 'yyyy-MM-dd HH:mm') AS `minute`
  FROM `ad_click_trend_1` AS l
  LEFT JOIN `ad_blacklist_lookup` FOR SYSTEM_TIME AS OF l.`_proctime` AS r
    ON l.`user_id` = r.`user_id`
  WHERE r.`user_id` IS NULL)
SELECT `ad_id`, `minute`, COUNT(*) AS `click_count`
FROM `ad_click_trend_2`
GROUP BY `ad_id`, `minute`;

CREATE TEMPORARY TABLE `save_click_trend` (
  `ad_id` BIGINT,
  `minute` STRING,
  `click_count` BIGINT,
  PRIMARY KEY (`ad_id`, `minute`) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:${MILLRACE_MYSQL_URL}',
  'table-name' = 'ad_click_trend'
);

EXECUTE STATEMENT SET
BEGIN
INSERT INTO `ban_heavy_clickers`
SELECT `user_id`
FROM `ban_heavy_clickers_rows`;
INSERT INTO `save_user_click_count`
SELECT `date`, `user_id`, `ad_id`, `click_count`
FROM `ad_user_click_count`;
INSERT INTO `save_stat`
SELECT `date`, `province`, `city`, `ad_id`, `click_count`
FROM `ad_stat`;
INSERT INTO `save_province_top3`
SELECT `date`, `province`, `ad_id`, `click_count`
FROM `ad_province_top3`;
INSERT INTO `save_click_trend`
SELECT `ad_id`, `minute`, `click_count`
FROM `ad_click_trend`;
END;
