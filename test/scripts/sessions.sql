CREATE STREAM s (ts TIMESTAMP, who VARCHAR, WATERMARK FOR ts AS ts - INTERVAL '30 seconds');
CREATE MATERIALIZED VIEW visits AS
SELECT who, window_start::TIME, window_end::TIME, count(*) FROM session(s, ts, INTERVAL '10 seconds') GROUP BY ALL;
CREATE MATERIALIZED VIEW ended AS
SELECT w.who, window_start::TIME AS began, max(ts)::TIME AS last
FROM TABLE(SESSION(TABLE s PARTITION BY who, DESCRIPTOR(ts), INTERVAL '10' SECOND)) AS w
GROUP BY w.who, window_start EMIT ON WINDOW CLOSE;
CREATE MATERIALIZED VIEW anyone AS
SELECT window_start::TIME, window_end::TIME FROM session(s, ts, INTERVAL '10 seconds') GROUP BY window_start, window_end;
INSERT INTO s VALUES ('2026-01-01 00:00:00', 'a'), ('2026-01-01 00:00:20', 'a'), ('2026-01-01 00:00:05', NULL);
SELECT * FROM visits;
--> a | 00:00:00 | 00:00:10 | 1
--> a | 00:00:20 | 00:00:30 | 1
--> null | 00:00:05 | 00:00:15 | 1
SELECT * FROM anyone;
--> 00:00:00 | 00:00:15
--> 00:00:20 | 00:00:30

-- Sessions merge when they touch.
INSERT INTO s VALUES ('2026-01-01 00:00:10', 'a');
SELECT * FROM visits;
--> a | 00:00:00 | 00:00:30 | 3
--> null | 00:00:05 | 00:00:15 | 1

-- restart
INSERT INTO s VALUES ('2026-01-01 00:00:50', 'b');
SELECT * FROM ended;
--> null | 00:00:05 | 00:00:05

-- An old row that joins an open session counts. One whose session has closed is late.
INSERT INTO s VALUES ('2026-01-01 00:00:01', 'a'), ('2026-01-01 00:00:01', NULL);
SELECT * FROM visits;
--> a | 00:00:00 | 00:00:30 | 4
--> b | 00:00:50 | 00:01:00 | 1
--> null | 00:00:05 | 00:00:15 | 1
SELECT view_name, raw FROM sys.late_rows;
--> ended | {"ts":"2026-01-01 00:00:01","who":null}
--> visits | {"ts":"2026-01-01 00:00:01","who":null}
ALTER STREAM s ADVANCE WATERMARK TO '2026-01-02';
SELECT * FROM ended;
--> a | 00:00:00 | 00:00:20
--> b | 00:00:50 | 00:00:50
--> null | 00:00:05 | 00:00:05
SELECT view_name, sum(row_count) FROM sys.state GROUP BY ALL;
--> anyone | 0
--> ended | 0
--> visits | 3
SELECT w.who AS name, count(*) FROM session(s, ts, '10 seconds') AS w GROUP BY name, window_start;
--> a | 4
--> b | 1
--> null | 2

-- A session stays open while the watermark is at its end, since a row at that time still joins it.
CREATE STREAM e (u INT, ts TIMESTAMP, WATERMARK FOR ts AS ts);
CREATE MATERIALIZED VIEW touching AS
SELECT u, window_start::TIME, window_end::TIME, count(*) FROM session(e, ts, INTERVAL 2 SECOND)
GROUP BY u, window_start, window_end EMIT ON WINDOW CLOSE;
INSERT INTO e VALUES (1, '2024-01-01 00:00:01'), (2, '2024-01-01 00:00:03');
SELECT count(*) FROM touching;
--> 0
INSERT INTO e VALUES (1, '2024-01-01 00:00:03'), (3, '2024-01-01 00:00:01');
SELECT count(*) FROM touching;
--> 0
INSERT INTO e VALUES (4, '2024-01-01 00:00:05.000001');
SELECT * FROM touching;
--> 1 | 00:00:01 | 00:00:05 | 2
--> 2 | 00:00:03 | 00:00:05 | 1
--> 3 | 00:00:01 | 00:00:03 | 1

-- A row that fails an expression or the WHERE still joins sessions. A late row is only late.
CREATE STREAM paid (ts TIMESTAMP, amount VARCHAR, WATERMARK FOR ts AS ts - INTERVAL '1 minute');
CREATE MATERIALIZED VIEW spent AS
SELECT window_start::TIME, window_end::TIME, total, first, last FROM (
  SELECT window_start, window_end, sum(amount::INT) AS total, first(amount) AS first, last(amount) AS last
  FROM session(paid, ts, INTERVAL '10 seconds') WHERE amount <> 'free' GROUP BY ALL);
INSERT INTO paid VALUES ('2026-01-01 00:00:00', 'free'), ('2026-01-01 00:00:20', 'lots'), (NULL, 'never');
SELECT count(*) FROM spent;
--> 0
INSERT INTO paid VALUES ('2026-01-01 00:00:40', '4'), ('2026-01-01 00:00:10', '2'), ('2026-01-01 00:00:01', '1');
SELECT * FROM spent;
--> 00:00:00 | 00:00:30 | 3 | 2 | 1
--> 00:00:40 | 00:00:50 | 4 | 4 | 4
INSERT INTO paid VALUES ('2026-01-01 00:00:30', 'free'), ('2025-12-31 00:00:00', 'old');
SELECT * FROM spent;
--> 00:00:00 | 00:00:50 | 7 | 2 | 4
SELECT raw FROM sys.rejected_rows;
--> {"ts":"2026-01-01 00:00:20","amount":"lots"}
SELECT raw FROM sys.late_rows WHERE view_name = 'spent';
--> {"ts":"2025-12-31 00:00:00","amount":"old"}

-- A month after 31 January 01:00 comes before a month after 30 January 23:00, so a row can split a session.
CREATE TABLE logins (ts TIMESTAMP);
CREATE MATERIALIZED VIEW active AS
SELECT window_start, count(*) FROM session(logins, ts, INTERVAL 1 MONTH) GROUP BY ALL;
INSERT INTO logins VALUES ('2026-01-30 23:00:00'), ('2026-01-31 01:00:00'), ('2026-02-28 12:00:00');
SELECT * FROM active;
--> 2026-01-30T23:00:00 | 2
--> 2026-02-28T12:00:00 | 1
DELETE FROM logins WHERE day(ts) = 31;
SELECT * FROM active;
--> 2026-01-30T23:00:00 | 2
