/** A table on a new topic of Debezium's events, for cases that are written by hand. */
import type { Message } from 'kafkajs';
import type { Broker } from '../kafka/broker.js';
import { rig } from '../rig.js';

type Row = Record<string, unknown> | null;

export const UNAVAILABLE = '__debezium_unavailable_value';

export function event(op: string, before: Row, after: Row, more: object = {}): Message {
  return { value: JSON.stringify({ before, after, op, ...more }) };
}

export const from = (connector: string) => ({ source: { connector } });

export async function debeziumTable(
  { topic, producer }: Broker,
  columns: string,
  { options = '', partitions = 1, durable = false } = {},
) {
  const [t, events, sender] = [
    await rig({ durable }),
    await topic({ partitions }),
    await producer(),
  ];
  await t.sql(`SET timezone = 'Asia/Tokyo';
    CREATE TABLE t (${columns}) ${events.with(`format = 'debezium-json'${options && `, ${options}`}`)};
    CREATE MATERIALIZED VIEW v AS FROM t`);
  return Object.assign(t, {
    /** Applies the messages as one batch, and gives the rows that a view of the table then has. */
    async apply(...messages: Message[]) {
      await events.send(messages, sender);
      return t.rows('FLUSH; SELECT COLUMNS(*)::VARCHAR FROM v ORDER BY ALL');
    },
    reasons: async () => (await t.rows('SELECT reason FROM sys.rejected_rows')).flat(),
  });
}
