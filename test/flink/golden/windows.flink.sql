-- notice: ${MILLRACE_KAFKA_BROKERS} is left as it is: Flink reads no variables, so fill it in
-- notice: Flink skips bad records without keeping or counting them
-- notice: "visits" gives a window's rows only once the window closes
-- notice: the windows of "by_arrival" never close on Flink, so their state stays and late rows count
SET 'execution.runtime-mode' = 'streaming';
SET 'execution.checkpointing.interval' = '10 s';
SET 'table.local-time-zone' = 'Europe/Berlin';

CREATE TEMPORARY TABLE `clicks_records` (
  `ts` STRING,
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
      THEN TRY_CAST(CONVERT_TZ(REGEXP_REPLACE(REPLACE(`ts`, 'T', ' '), '(?<=^.{13}:\d\d)(?!:)', ':00'), 'GMT' || REGEXP_EXTRACT(`ts`, '[+-][\d:]+$|$', 0), 'Europe/Berlin') || REGEXP_EXTRACT(`ts`, '\.\d+|$', 0) AS TIMESTAMP(6))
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
      THEN TRY_CAST(CONVERT_TZ(REGEXP_REPLACE(REPLACE(`ts`, 'T', ' '), '(?<=^.{13}:\d\d)(?!:)', ':00'), 'GMT' || REGEXP_EXTRACT(`ts`, '[+-][\d:]+$|$', 0), 'Europe/Berlin') || REGEXP_EXTRACT(`ts`, '\.\d+|$', 0) AS TIMESTAMP(6))
    ELSE TRY_CAST(REGEXP_REPLACE(REPLACE(`ts`, 'T', ' '), '(?<=^.{13}:\d\d)(?!:)', ':00') AS TIMESTAMP(6))
  END AS TIMESTAMP(3)), CAST(TIMESTAMP '1900-01-01 00:00:00' AS TIMESTAMP(3))),
  WATERMARK FOR `_rowtime` AS CASE WHEN `_rowtime` <= LOCALTIMESTAMP + INTERVAL '5' MINUTE THEN `_rowtime` - INTERVAL '5' SECOND END
) WITH (
  'connector' = 'kafka',
  'topic' = 'clicks',
  'scan.startup.mode' = 'earliest-offset',
  'properties.bootstrap.servers' = '${MILLRACE_KAFKA_BROKERS}',
  'properties.group.id' = 'millrace-clicks',
  'properties.isolation.level' = 'read_committed',
  'properties.allow.auto.create.topics' = 'false',
  'scan.topic-partition-discovery.interval' = '5 s',
  'value.format' = 'json',
  'value.json.ignore-parse-errors' = 'true'
);

CREATE TEMPORARY VIEW `clicks` AS
SELECT
  `ts_value` AS `ts`,
  `user_id_value` AS `user_id`,
  `ad_id_value` AS `ad_id`,
  `_rowtime`
FROM `clicks_records`
WHERE (`ts` IS NOT NULL OR `user_id` IS NOT NULL OR `ad_id` IS NOT NULL)
  AND (`ts_value` IS NOT NULL OR COALESCE(TRIM(`ts`), '') = '')
  AND (`user_id_value` IS NOT NULL OR COALESCE(TRIM(`user_id`), '') = '')
  AND (`ad_id_value` IS NOT NULL OR COALESCE(TRIM(`ad_id`), '') = '');

CREATE TEMPORARY VIEW `best_of_the_hour` AS
WITH `best_of_the_hour_1` AS (
  SELECT `ts`, `_rowtime`, `ad_id`
  FROM `clicks`
  WHERE `ts` IS NOT NULL),
`best_of_the_hour_2` AS (
  SELECT `window_start` AS `_window_start`, `window_end` AS `_window_end`, `ad_id`, COUNT(*) AS `count`
  FROM TABLE(HOP(TABLE `best_of_the_hour_1`, DESCRIPTOR(`_rowtime`), INTERVAL '10' MINUTE, INTERVAL '1' HOUR))
  GROUP BY `window_start`, `window_end`, `ad_id`),
`best_of_the_hour_3` AS (
  SELECT
    `_window_start`,
    `_window_end`,
    `ad_id`,
    `count`,
    ROW_NUMBER() OVER (PARTITION BY `_window_start`, `_window_end` ORDER BY `count` DESC NULLS LAST, `ad_id` ASC NULLS LAST) AS `place`
  FROM `best_of_the_hour_2`)
SELECT
  CAST(`_window_start` AS TIMESTAMP(6)) AS `window_start`,
  `ad_id`,
  `count` AS `n`,
  `_window_start`,
  `_window_end`
FROM `best_of_the_hour_3`
WHERE `place` <= 3;

CREATE TEMPORARY VIEW `visits` AS
WITH `visits_1` AS (
  SELECT `ts`, `_rowtime`, `user_id`
  FROM `clicks`
  WHERE `ts` IS NOT NULL)
SELECT
  `user_id`,
  CAST(`window_start` AS TIMESTAMP(6)) AS `window_start`,
  COUNT(*) AS `n`,
  `window_start` AS `_window_start`,
  `window_end` AS `_window_end`
FROM TABLE(SESSION(TABLE `visits_1` PARTITION BY (`user_id`), DESCRIPTOR(`_rowtime`), INTERVAL '30' MINUTE))
GROUP BY `window_start`, `window_end`, `user_id`;

CREATE TEMPORARY VIEW `by_arrival` AS
WITH `by_arrival_1` AS (
  SELECT CAST(CURRENT_ROW_TIMESTAMP() AS TIMESTAMP_LTZ(6)) AS `now`
  FROM `clicks`),
`by_arrival_2` AS (
  SELECT
    `now`,
    (TIMESTAMP '1970-01-01 00:00:00.000000' + ((EXTRACT(EPOCH FROM FLOOR(CAST(`now` AS TIMESTAMP(6)) TO SECOND)) - MOD(MOD(EXTRACT(EPOCH FROM FLOOR(CAST(`now` AS TIMESTAMP(6)) TO SECOND)), 10) + 10, 10)) * 1000) * INTERVAL '0.001' SECOND) AS `base`
  FROM `by_arrival_1`),
`by_arrival_3` AS (
  SELECT
    CASE WHEN CAST(CAST(`base` AS TIMESTAMP_LTZ(6)) + INTERVAL '60' MINUTE(3) AS TIMESTAMP(6)) = `base` THEN CAST(`base` AS TIMESTAMP_LTZ(6)) + INTERVAL '60' MINUTE(3) ELSE CAST(`base` AS TIMESTAMP_LTZ(6)) END AS `window_start_2`
  FROM `by_arrival_2`)
SELECT `window_start_2` AS `window_start`, COUNT(*) AS `n`
FROM `by_arrival_3`
GROUP BY `window_start_2`;

CREATE TEMPORARY VIEW `double_clicks` AS
SELECT l.`user_id`, l.`ts`, l.`_rowtime`
FROM `clicks` AS l
JOIN `clicks` AS r ON (l.`user_id` = r.`user_id`)
  AND (r.`ts` > l.`ts`)
  AND (r.`ts` < (l.`ts` + INTERVAL '2' SECOND))
  AND l.`_rowtime` BETWEEN r.`_rowtime` - INTERVAL '2' SECOND AND r.`_rowtime`;
