CREATE STREAM shown (ts TIMESTAMP, id INT, WATERMARK FOR ts AS ts);
CREATE STREAM clicked (ts TIMESTAMP, id INT, WATERMARK FOR ts AS ts);
CREATE MATERIALIZED VIEW outcome AS
SELECT s.id, c.ts - s.ts AS after
FROM shown s LEFT JOIN clicked c ON s.id = c.id AND c.ts BETWEEN s.ts AND s.ts + INTERVAL '10 seconds';
EXPLAIN outcome;
--> Result changing
-->   Project id, ts - ts AS after
-->     Join left on l.id = r.id AND r.ts >= l.ts AND r.ts <= (l.ts + INTERVAL '10 seconds') [state: the rows of both sides, until the watermark passes their time range]
-->       Seal sets aside late ts
-->         Scan shown (ts, id)
-->       Seal sets aside late ts
-->         Scan clicked (ts, id)
CREATE MATERIALIZED VIEW paired AS
SELECT s.window_start::TIME AS at_, count(*)
FROM tumble(shown, ts, '1 minute') s JOIN tumble(clicked, ts, '1 minute') c USING (id, window_start, window_end)
GROUP BY s.window_start;
EXPLAIN paired;
--> Result changing
-->   Project CAST(window_start AS TIME) AS at_, count(*) AS count_star()
-->     Aggregate count(*) by window_start [state: a row a group, until the watermark closes the window]
-->       Project window_start
-->         Join inner on l.id = r.id AND l.window_start = r.window_start AND l.window_end = r.window_end [state: the rows of both sides, until the watermark passes their time range]
-->           Project id, window_start, window_end
-->             Window tumble(ts, 1 minute)
-->               Scan shown (ts, id)
-->           Project id, window_start, window_end
-->             Window tumble(ts, 1 minute)
-->               Scan clicked (ts, id)

INSERT INTO shown VALUES ('2025-01-01 00:00:00', 1), ('2025-01-01 00:00:01', 2);
INSERT INTO clicked VALUES ('2025-01-01 00:00:04', 1);
SELECT * FROM outcome;
--> 1 | 00:00:04
--> 2 | null

-- On keys that never repeat, state reaches a plateau.
CREATE MACRO minute_of(n) AS TABLE
SELECT TIMESTAMP '2025-01-01' + to_seconds(i) AS ts, i FROM range(n * 60, n * 60 + 60) AS r(i);
INSERT INTO shown FROM minute_of(1);
INSERT INTO clicked FROM minute_of(1);
SELECT view_name, sum(row_count) FROM sys.state GROUP BY ALL;
--> outcome | 22
--> paired | 121
INSERT INTO shown FROM minute_of(2);
INSERT INTO clicked FROM minute_of(2);
FLUSH;
INSERT INTO shown FROM minute_of(3);
INSERT INTO clicked FROM minute_of(3);
SELECT view_name, sum(row_count) FROM sys.state GROUP BY ALL;
--> outcome | 22
--> paired | 121
SELECT count(*), count(after) FROM outcome;
--> 182 | 181

-- A row behind the watermark still joins while its range is open. After that it is late.
INSERT INTO shown VALUES ('2025-01-01 00:03:55', 239), ('2025-01-01 00:03:00', 180);
SELECT * FROM outcome WHERE id IN (180, 239);
--> 180 | 00:00:00
--> 239 | 00:00:00
--> 239 | 00:00:04
SELECT view_name, source, raw FROM sys.late_rows;
--> outcome | shown | {"ts":"2025-01-01 00:03:00","id":180}

-- A window top-N frees its state as windows close.
CREATE MATERIALIZED VIEW first_of_minute AS
SELECT window_start::TIME AS at_, id FROM tumble(clicked, ts, '1 minute')
QUALIFY row_number() OVER (PARTITION BY window_start, window_end ORDER BY ts) = 1 EMIT ON WINDOW CLOSE;
SELECT * FROM first_of_minute;
--> 00:00:00 | 1
--> 00:01:00 | 60
--> 00:02:00 | 120
SELECT sum(row_count) FROM sys.state WHERE view_name = 'first_of_minute';
--> 2

-- notices
CREATE MATERIALIZED VIEW ever AS SELECT id FROM shown JOIN clicked USING (id);
--> notice: the state of ever is unbounded: Join keeps the rows of both sides; WITH (state_ttl = '1 day') would forget the keys that have gone quiet
CREATE MATERIALIZED VIEW bounded AS SELECT id FROM shown JOIN clicked USING (id, ts);
