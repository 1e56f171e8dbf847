-- The ad-click job with Kafka in and five MySQL tables out. See docs/production.md.
-- A message is: timestamp province city user_id ad_id
SET timezone = 'Asia/Shanghai';

CREATE STREAM clicks (ts TIMESTAMP, province VARCHAR, city VARCHAR, user_id BIGINT, ad_id BIGINT,
                      WATERMARK FOR ts AS ts - INTERVAL '5 seconds')
WITH (connector = 'kafka', brokers = '${MILLRACE_KAFKA_BROKERS}', topic = 'ad-clicks',
      format = 'csv', delimiter = ' ');

-- The blacklist lives in MySQL. The job adds to it, and sees edits by hand within a second or so.
CREATE TABLE ad_blacklist (user_id BIGINT PRIMARY KEY)
WITH (connector = 'mysql', url = '${MILLRACE_MYSQL_URL}', table = 'ad_blacklist',
      create_table = true, refresh = '1 second');

CREATE VIEW valid_clicks AS
SELECT * FROM clicks c
WHERE NOT EXISTS (SELECT 1 FROM ad_blacklist b WHERE b.user_id = c.user_id);

-- A click may come up to a day late. After that its day, or its minute, is complete: it leaves the
-- views and their state, and stays in MySQL.
CREATE MATERIALIZED VIEW ad_user_click_count
WITH (allowed_lateness = '1 day', retention = '0') AS
SELECT ts::DATE AS date, user_id, ad_id, count(*) AS click_count
FROM valid_clicks GROUP BY ALL;

-- More than 100 clicks on one ad in a day: the user is ignored from the next batch on.
CREATE SINK ban_heavy_clickers INTO ad_blacklist AS
SELECT DISTINCT user_id FROM ad_user_click_count WHERE click_count > 100;

CREATE MATERIALIZED VIEW ad_stat
WITH (allowed_lateness = '1 day', retention = '0') AS
SELECT ts::DATE AS date, province, city, ad_id, count(*) AS click_count
FROM valid_clicks GROUP BY ALL;

CREATE MATERIALIZED VIEW ad_province_top3 WITH (retention = '0') AS
SELECT date, province, ad_id, click_count
FROM (
  SELECT *, ROW_NUMBER() OVER (PARTITION BY date, province ORDER BY click_count DESC, ad_id) rank
  FROM (
    SELECT date, province, ad_id, sum(click_count)::BIGINT AS click_count FROM ad_stat GROUP BY ALL
  )
) t
WHERE rank <= 3;

CREATE MATERIALIZED VIEW ad_click_trend
WITH (allowed_lateness = '1 day', retention = '0') AS
SELECT ad_id, strftime(ts, '%Y-%m-%d %H:%M') AS minute, count(*) AS click_count
FROM valid_clicks GROUP BY ALL;

-- Each sink makes its table, and takes its key from the query.
CREATE SINK save_user_click_count FROM ad_user_click_count
WITH (connector = 'mysql', url = '${MILLRACE_MYSQL_URL}', table = 'ad_user_click_count');

CREATE SINK save_stat FROM ad_stat
WITH (connector = 'mysql', url = '${MILLRACE_MYSQL_URL}', table = 'ad_stat');

-- An ad that leaves the top 3 is deleted.
CREATE SINK save_province_top3 FROM ad_province_top3
WITH (connector = 'mysql', url = '${MILLRACE_MYSQL_URL}', table = 'ad_province_top3');

CREATE SINK save_click_trend FROM ad_click_trend
WITH (connector = 'mysql', url = '${MILLRACE_MYSQL_URL}', table = 'ad_click_trend');
