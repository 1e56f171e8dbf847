/** What was answered to each idempotency key. */
import { list } from '../../planner/operators/operator.js';
import { quoteString } from '../../sql/quote.js';
import type { Receipt } from '../api.js';
import type { Connection } from '../db/database.js';
import { stored } from './names.js';
import type { Transaction } from './transaction.js';

/** How long an idempotency key is remembered. */
const KEY_MS = 7 * 86_400_000;

export async function recall(
  db: Connection,
  target: number,
  keys: readonly (string | undefined)[],
): Promise<Map<string | undefined, Receipt>> {
  const given = keys.flatMap((key) => (key === undefined ? [] : quoteString(key)));
  if (given.length === 0) return new Map();
  const rows = await db.rows<Receipt & { key: string }>(
    `SELECT key, accepted, rejected FROM ${stored('receipts')} WHERE target = ${target} AND key IN (${list(given)})`,
  );
  return new Map(rows.map(({ key, ...receipt }) => [key, receipt]));
}

export async function remember(
  tx: Transaction,
  time: number,
  target: number,
  receipts: readonly (readonly [key: string | undefined, Receipt])[],
): Promise<void> {
  const rows = receipts.flatMap(([key, { accepted, rejected }]) =>
    key === undefined ? [] : `(${target}, ${quoteString(key)}, ${accepted}, ${rejected}, ${time})`,
  );
  if (rows.length === 0) return;
  await tx.run(`DELETE FROM ${stored('receipts')} WHERE "at" < ${time - KEY_MS};
    INSERT INTO ${stored('receipts')} VALUES ${list(rows)}`);
}
