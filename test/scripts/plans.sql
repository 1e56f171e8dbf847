CREATE STREAM clicks (ts TIMESTAMP, province VARCHAR, city VARCHAR, user_id BIGINT, ad_id BIGINT, cost DOUBLE);
CREATE TABLE blacklist (user_id BIGINT PRIMARY KEY);
CREATE TABLE ads (ad_id BIGINT PRIMARY KEY, owner VARCHAR, budget DECIMAL(8,2));

-- Stateless steps keep nothing, and only the columns that are read are scanned.
EXPLAIN SELECT upper(city) AS city FROM clicks WHERE ad_id = 7 UNION ALL SELECT 'none';
--> Result append-only
-->   Project city
-->     UnionAll
-->       Project upper(city) AS city
-->         Filter ad_id = 7
-->           Scan clicks (city, ad_id)
-->       Project 'none' AS city
-->         Values 1 row

-- A table is looked up, on whichever side it is written.
EXPLAIN SELECT owner, city FROM ads JOIN clicks USING (ad_id)
WHERE budget > 0 AND NOT EXISTS (FROM blacklist b WHERE b.user_id = clicks.user_id);
--> Result append-only
-->   Project owner, city
-->     Lookup anti on l.user_id = r.user_id
-->       Project owner, city, user_id
-->         Lookup inner on l.ad_id = r.ad_id
-->           Scan clicks (city, user_id, ad_id)
-->           Project ad_id, owner
-->             Filter budget > 0
-->               Scan ads (ad_id, owner, budget)
-->       Scan blacklist (user_id)

-- The ad-click top 3.
EXPLAIN SELECT date, province, ad_id, n FROM (
  SELECT *, row_number() OVER (PARTITION BY date, province ORDER BY n DESC, ad_id) AS rank
  FROM (SELECT ts::DATE AS date, province, ad_id, count(*) AS n FROM clicks GROUP BY ALL))
WHERE rank <= 3;
--> Result changing, key (date, province, ad_id)
-->   Project date, province, ad_id, count(*) AS n
-->     TopN row_number <= 3 by date, province order count(*) DESC, ad_id [state: its input rows, unbounded]
-->       Aggregate count(*) by date, province, ad_id [state: a row a group, unbounded]
-->         Project province, ad_id, CAST(ts AS DATE) AS date
-->           Scan clicks (ts, province, ad_id)

-- On a stream, a top-N keeps only the winners.
EXPLAIN SELECT city, cost FROM clicks QUALIFY rank() OVER (PARTITION BY city ORDER BY cost DESC) <= 2;
--> Result changing
-->   Project city, cost
-->     TopN rank <= 2 by city order cost DESC [state: 2 rows and ties a partition, unbounded]
-->       Scan clicks (city, cost)
EXPLAIN SELECT city FROM clicks ORDER BY cost LIMIT 5;
--> Result changing
-->   Project city
-->     TopN row_number <= 5 order cost [state: 5 rows]
-->       Scan clicks (city, cost)

-- A maximum accumulates on a stream, and needs the rows on a table.
EXPLAIN SELECT max(cost) FROM clicks;
--> Result changing, at most one row
-->   Project max(cost) AS max("cost")
-->     Aggregate max(cost) [state: one row]
-->       Scan clicks (cost)
EXPLAIN SELECT owner, max(budget) FROM ads GROUP BY owner;
--> Result changing, key (owner)
-->   Project owner, max(budget)
-->     Aggregate max(budget) by owner [state: its input rows, bounded by its input]
-->       Scan ads (owner, budget)
EXPLAIN SELECT median(cost) FROM clicks;
--> Result changing, at most one row
-->   Project median(cost) AS median("cost")
-->     Aggregate median(cost) [state: its input rows, unbounded; one key covers everything] [a change reruns median(cost) over its group's values]
-->       Scan clicks (cost)

-- Distinct aggregates keep a row a value.
EXPLAIN SELECT city, count(*) AS n, count(DISTINCT user_id) AS users FROM clicks GROUP BY city;
--> Result changing, key (city)
-->   Project city, count(*) AS n, count(DISTINCT user_id) AS users
-->     Aggregate count(*), count(DISTINCT user_id) by city [state: a row a group, unbounded]
-->       UnionAll
-->         Project city, CAST(NULL AS BIGINT) AS user_id, true AS plain
-->           #1 Scan clicks (city, user_id)
-->         Project city, user_id, false AS plain
-->           Distinct city, user_id [state: a row a value, unbounded]
-->             Project city, user_id
-->               #1

-- Aggregated rows follow the rule, so both sides are kept.
EXPLAIN SELECT owner, n FROM (SELECT ad_id, count(*) AS n FROM clicks GROUP BY ad_id) LEFT JOIN ads USING (ad_id);
--> Result changing
-->   Project owner, count(*) AS n
-->     Join left on l.ad_id = r.ad_id [state: the rows of both sides, unbounded]
-->       Aggregate count(*) by ad_id [state: a row a group, unbounded]
-->         Scan clicks (ad_id)
-->       Scan ads (ad_id, owner)

-- A correlated aggregate becomes a grouped one.
EXPLAIN SELECT owner, (SELECT count(*) FROM clicks c WHERE c.ad_id = a.ad_id) AS n FROM ads a;
--> Result changing
-->   Project owner, COALESCE(count(*), 0) AS n
-->     Join left on l.ad_id = r.ad_id [state: the rows of both sides, unbounded]
-->       Scan ads (ad_id, owner)
-->       Aggregate count(*) by ad_id [state: a row a group, unbounded]
-->         Scan clicks (ad_id)

-- Tables with no condition between them are not joined first.
EXPLAIN SELECT owner FROM ads a, blacklist b, clicks c WHERE c.ad_id = a.ad_id AND c.user_id = b.user_id;
--> Result append-only
-->   Project owner
-->     Lookup inner on l.user_id = r.user_id
-->       Project user_id, owner
-->         Lookup inner on l.ad_id = r.ad_id
-->           Scan clicks (user_id, ad_id)
-->           Scan ads (ad_id, owner)
-->       Scan blacklist (user_id)
