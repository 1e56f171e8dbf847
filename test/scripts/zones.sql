-- A one-day window starts at local midnight, also on a day of 23 or 25 hours.
SET timezone = 'Europe/Berlin';
CREATE STREAM s (ts TIMESTAMPTZ, WATERMARK FOR ts AS ts);
CREATE MATERIALIZED VIEW days AS
SELECT window_start::VARCHAR, (epoch(window_end) - epoch(window_start)) / 3600 AS hours, count(*)
FROM tumble(s, ts, INTERVAL '1 day') GROUP BY window_start, window_end EMIT ON WINDOW CLOSE;
CREATE MATERIALIZED VIEW hours AS
SELECT window_start::VARCHAR, window_end::VARCHAR, count(*) FROM tumble(s, ts, INTERVAL '1 hour')
WHERE ts BETWEEN '2025-10-25 23:00:00Z' AND '2025-10-26 03:00:00Z' GROUP BY window_start, window_end;
INSERT INTO s SELECT * FROM range(TIMESTAMPTZ '2025-03-30 00:00', TIMESTAMPTZ '2025-03-31 00:00', INTERVAL '30 minutes');
SELECT * FROM days;
--> (no rows)

-- The hour that repeats is two windows, and its second half is not late.
INSERT INTO s SELECT * FROM range(TIMESTAMPTZ '2025-10-26 00:00', TIMESTAMPTZ '2025-10-26 01:00:00Z', INTERVAL '30 minutes');
FLUSH;
INSERT INTO s SELECT * FROM range(TIMESTAMPTZ '2025-10-26 01:00:00Z', TIMESTAMPTZ '2025-10-27 00:01', INTERVAL '30 minutes');
SELECT * FROM days;
--> 2025-03-30 00:00:00+01 | 23 | 46
--> 2025-10-26 00:00:00+02 | 25 | 50
SELECT * FROM hours;
--> 2025-10-26 01:00:00+02 | 2025-10-26 02:00:00+02 | 2
--> 2025-10-26 02:00:00+01 | 2025-10-26 03:00:00+01 | 2
--> 2025-10-26 02:00:00+02 | 2025-10-26 02:00:00+01 | 2
--> 2025-10-26 03:00:00+01 | 2025-10-26 04:00:00+01 | 2
--> 2025-10-26 04:00:00+01 | 2025-10-26 05:00:00+01 | 1
SELECT count(*) FROM sys.late_rows;
--> 0

-- A TIMESTAMP is wall-clock time, so 14:04 is within max_future of 12:00 UTC, and 14:06 is not.
CREATE STREAM wall (ts TIMESTAMP, WATERMARK FOR ts AS ts);
--> notice: wall: "ts" is wall-clock time in Europe/Berlin, which repeats an hour when summer time ends, so rows of that hour can be late though they come in order; declare the column TIMESTAMPTZ
INSERT INTO wall VALUES ('2026-06-01 14:04:00'), ('2026-06-01 14:06:00');
SELECT watermark FROM sys.sources WHERE name = 'wall';
--> 2026-06-01T14:04:00
