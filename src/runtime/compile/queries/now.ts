/** Makes `now()` in plain queries follow the engine's clock, when that is not the system's. */
import { systemClock } from '../../base/clock.js';
import type { Connection } from '../../db/database.js';
import { instantSql } from '../../store/names.js';
import type { Store } from '../../store/store.js';

const NOW = `coalesce(CAST(getvariable('now') AS TIMESTAMPTZ), system.main.now())`;

export async function defineClock({ writer: db, clock }: Store): Promise<void> {
  const instants = ['now', 'get_current_timestamp', 'transaction_timestamp'];
  const replaced = [
    ...instants.map((name) => `${name}() AS ${NOW}`),
    ...['today', '"current_date"'].map((name) => `${name}() AS CAST(${NOW} AS DATE)`),
    `current_localtimestamp() AS CAST(${NOW} AS TIMESTAMP)`,
  ];
  const macros = [...(clock === systemClock ? [] : replaced), 'proctime() AS now()'];
  await db.run(macros.map((macro) => `CREATE MACRO memory.main.${macro}`).join(';'));
}

export async function setClock(store: Store, db: Connection): Promise<void> {
  if (store.clock !== systemClock) await db.run(`SET VARIABLE now = ${instantSql(store.time)}`);
}
