import { expect, onTestFinished, test } from 'vitest';
import { Database } from '../../src/runtime/db/database.js';

test('no interrupt leaves a transaction open', async () => {
  const database = await Database.open(':memory:');
  onTestFinished(() => database.close());
  await database.using(async (db) => {
    for (let round = 0; round < 150; round++) {
      let over = false;
      const pester = (): void => {
        if (over) return;
        db.interrupt();
        setImmediate(pester);
      };
      pester();
      await db.transaction(() => db.run(`SELECT error('no')`)).catch(() => undefined);
      over = true;
      expect(await db.transaction(() => db.value('SELECT 1'))).toBe(1);
    }
  });
});
