CREATE STREAM s (ts TIMESTAMP, n INT, name VARCHAR);
CREATE MATERIALIZED VIEW v AS SELECT n, random() AS r FROM s;
--> unsupported at 1:41: random() cannot be kept current: it gives another value each time
--> hint: compute it when the row is inserted, or derive it from the row with hash()
CREATE MACRO dice() AS 1 + floor(random() * 6);
CREATE MATERIALIZED VIEW v AS SELECT dice() FROM s;
--> unsupported at 1:1: random() cannot be kept current: it gives another value each time
--> hint: compute it when the row is inserted, or derive it from the row with hash()
CREATE MATERIALIZED VIEW v AS
WITH RECURSIVE r(n) AS (SELECT n FROM s UNION SELECT n + 1 FROM r WHERE n < 9) SELECT * FROM r;
--> unsupported at 2:32: a recursive query cannot be kept current: one row can change the whole fixpoint
--> hint: run it as a plain SELECT over a materialized view
CREATE MATERIALIZED VIEW v AS SELECT * FROM s USING SAMPLE 10%;
--> unsupported at 1:38: a sample cannot be kept current: it is random
--> hint: filter on hash(key) % 100 instead
CREATE MATERIALIZED VIEW v AS SELECT * FROM s POSITIONAL JOIN range(3);
--> unsupported at 1:45: a positional join cannot be kept current: changing rows have no positions
--> hint: join on a key
CREATE MATERIALIZED VIEW v AS SELECT now() - ts AS age FROM s;
--> unsupported at 1:38: now() cannot be kept current here: the value would change with every tick of the clock
--> hint: use it in WHERE or HAVING, or stamp stream rows first with (SELECT *, now() AS seen FROM ...)
CREATE MATERIALIZED VIEW v AS SELECT count(*), now() FROM s;
--> unsupported at 1:48: now() cannot be kept current here: the value would change with every tick of the clock
--> hint: use it in WHERE or HAVING, or stamp stream rows first with (SELECT *, now() AS seen FROM ...)
CREATE MATERIALIZED VIEW v AS SELECT name COLLATE NOCASE AS name FROM s GROUP BY ALL;
--> unsupported at 1:1: a collation cannot be kept on a column, a group or a partition
--> hint: use it in a comparison or in ORDER BY, or use lower() or strip_accents()
CREATE MATERIALIZED VIEW v AS SELECT * FROM sys.batches;
--> unsupported at 1:45: "sys.batches" cannot be followed: it is not a stream, table or view
--> hint: read it in a plain SELECT, or copy it with CREATE TABLE ... AS
CREATE MATERIALIZED VIEW v AS SELECT (n, name) AS pair FROM s;
--> unsupported at 1:1: column "pair" is a struct without field names
--> hint: write {a: x, b: y} instead of (x, y)
CREATE MATERIALIZED VIEW v AS SELECT n, count(*) FROM s GROUP BY n EMIT ON WINDOW CLOSE;
--> invalid_query at 1:1: EMIT ON WINDOW CLOSE needs windows that close
--> hint: declare a WATERMARK on the stream, and group, partition or order by that time, by a rounding of it such as ts::DATE, or by the bounds of a window on it
CREATE MATERIALIZED VIEW v AS SELECT * FROM tumble(s, n, INTERVAL '1 minute');
--> invalid_query at 1:45: the time of tumble has the type INTEGER
--> hint: give a TIMESTAMP or TIMESTAMPTZ; epoch_ms() makes one from a number
CREATE MATERIALIZED VIEW v AS SELECT * FROM tumble(s, tss, INTERVAL '1 minute');
--> invalid_query at 1:55: referenced column "tss" not found in FROM clause
--> hint: did you mean ts?
CREATE MATERIALIZED VIEW v AS SELECT * FROM tumble(s, ts, INTERVAL '0 minutes');
--> invalid_query at 1:45: the size of tumble must be positive
--> hint: write tumble(stream, time_column, size), with intervals such as INTERVAL '1 minute'
CREATE MATERIALIZED VIEW v AS SELECT * FROM tumble(s, ts, 60);
--> invalid_query at 1:45: the size of tumble is not a constant interval
--> hint: write tumble(stream, time_column, size), with intervals such as INTERVAL '1 minute'
CREATE MATERIALIZED VIEW v AS SELECT * FROM hop(s, ts, INTERVAL '1 minute');
--> invalid_query at 1:45: hop takes 4 arguments
--> hint: write hop(stream, time_column, slide, size), with intervals such as INTERVAL '1 minute'
CREATE MATERIALIZED VIEW v AS SELECT * FROM hop(s, ts, INTERVAL '1 second', INTERVAL '1 day');
--> limit_exceeded at 1:45: a row would fall in 86400 windows, past the limit of 10,000 windows a row
--> hint: use a longer slide
CREATE MATERIALIZED VIEW v AS SELECT * FROM cumulate(s, ts, INTERVAL '7 minutes', INTERVAL '1 hour');
--> invalid_query at 1:45: the size of cumulate must be a multiple of its step
--> hint: write cumulate(stream, time_column, step, size), with intervals such as INTERVAL '1 minute'
CREATE MATERIALIZED VIEW v AS SELECT bitstring_agg(n) FROM s;
--> unsupported at 1:38: bitstring_agg(x) cannot be kept current: it takes its range from a table's statistics
--> hint: give the range: bitstring_agg(x, least, greatest)
SELECT name FROM sys.objects;
--> dice
--> s
