import { expect, test } from 'vitest';
import { dataFolder } from '../rig.js';
import { JSON_BODY } from '../server/api.js';
import { start } from '../server/start.js';

const HUGE = (2n ** 127n - 1n).toString();
const JOB = `
  CREATE STREAM s (n HUGEINT) WITH (retention = '0');
  CREATE MATERIALIZED VIEW earlier AS SELECT count(*) AS n FROM s;
  CREATE MATERIALIZED VIEW total AS SELECT sum(n) AS n FROM s;
  CREATE MATERIALIZED VIEW later AS SELECT count(*) AS n FROM s`;
const COUNTS = 'SELECT (FROM earlier) AS earlier, (FROM later) AS later';
const NAMED = { code: 'job_failed', message: expect.stringMatching(/"total".*overflow/i) };

test.each([
  ['within a batch', 0, `{"n":${HUGE}}\n{"n":${HUGE}}`],
  ['across batches', 1, `{"n":${HUGE}}`],
])('a sum that overflows %s stops its view and no other', async (_, sound, body) => {
  const dataDir = await dataFolder();
  const first = await start({}, { dataDir });
  await first.api.sql(JOB);
  if (sound) await first.api.sql(`INSERT INTO s VALUES (${HUGE}); FLUSH`);
  const upload = async (rows: string) =>
    (await first.api.post('/v1/streams/s/rows', rows, JSON_BODY)).body;
  expect(await upload(body)).toEqual({ accepted: 2 - sound, rejected: 0 });
  await expect
    .poll(() => first.api.get('/healthz'), { timeout: 20_000 })
    .toMatchObject({ status: 503, body: { error: NAMED } });
  expect((await first.api.post('/v1/sql', 'FLUSH')).body.error).toMatchObject(NAMED);

  expect((await upload('{"n":1}')).accepted).toBe(1);
  expect(await first.api.sql(`${COUNTS}; FROM total`)).toMatchObject([
    { rows: [{ earlier: 3, later: 3 }], notices: [] },
    {
      rows: [{ n: sound ? HUGE : null }],
      notices: [expect.stringContaining('"total" has stopped')],
    },
  ]);

  await first.server.close();
  await first.engine.close();
  const { api } = await start({}, { dataDir });
  expect((await api.post('/v1/sql', 'FLUSH')).body.error).toMatchObject(NAMED);
  await api.sql('DROP MATERIALIZED VIEW total');
  expect(await api.rows(COUNTS)).toEqual([{ earlier: 3, later: 3 }]);
  expect(await api.rows('FROM sys.rejected_rows')).toEqual([]);
  expect((await api.get('/healthz')).status).toBe(200);
});
