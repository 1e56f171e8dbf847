import { expect, onTestFinished, test } from 'vitest';
import { Database } from '../../src/runtime/db/database.js';

test('a large result that fails midway is an error, not a short result', async () => {
  const database = await Database.open(':memory:');
  onTestFinished(() => database.close());
  const read = database.using(async (db) => {
    const query = "SELECT if(i = 900000, error('late'), i) FROM range(1000000) t(i)";
    for await (const rows of db.stream(query)) expect(rows).not.toEqual([]);
  });
  await expect(read).rejects.toThrow('late');
});
