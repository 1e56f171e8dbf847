/** The Kafka sink when its process, its connection or its broker fails in mid-transaction. */
import { describe, expect, test } from 'vitest';
import { systemClock } from '../../src/runtime/base/clock.js';
import { launch, millrace, tempFolder } from '../cli/process.js';
import { range } from '../file-sink/folder.js';
import { signal } from '../mysql/relay.js';
import { eventually } from '../mysql/server.js';
import { rig } from '../rig.js';
import { kafkaRelay } from './relay.js';
import { administer, broker, consume, newTopic, to, valuesOf } from './servers.js';

const LIVE = { clock: systemClock, autoStart: true };

/** No transaction times out during a test, so only the sink can have ended one. */
const job = (topic: string, brokers: string) => `CREATE STREAM s (n VARCHAR);
  CREATE SINK out FROM s ${to(topic, "format = 'text', transaction_timeout = '15 minutes'", brokers)}`;

describe('the Kafka sink', () => {
  test.each([
    { moment: 'before its commit, aborts the transaction', at: 'AddOffsetsToTxn', written: 2 },
    { moment: 'during its commit, skips the batch', at: 'EndTxn', written: 1 },
  ])('killed $moment', async ({ at, written }) => {
    const topic = await newTopic();
    let fatal = true;
    const brokers = await kafkaRelay(broker.address, async (api) => {
      if (api === at && fatal) await running.stop('SIGKILL');
    });
    const cwd = await tempFolder({
      'first.sql': `${job(topic, brokers)}; INSERT INTO s VALUES ('a'); FLUSH`,
      'again.sql': job(topic, brokers),
    });
    const running = launch(['run', 'first.sql', '--data', 'data', '--once'], { cwd });
    expect(await running.ended).toMatchObject({ status: null });
    fatal = false;
    const again = await millrace(['run', 'again.sql', '--data', 'data', '--once'], { cwd });
    expect(again).toMatchObject({ status: 0, stderr: '' });
    expect(await valuesOf(topic)).toEqual(['a']);
    expect(await consume(topic, { aborted: true })).toHaveLength(written);
  });

  test('does not let a delayed commit end a later transaction', async () => {
    const [topic, { sql }] = [await newTopic(), await rig(LIVE)];
    const released = signal();
    let delayed: Promise<unknown> | undefined;
    let armed = false;
    const brokers = await kafkaRelay(broker.address, async (api, request) => {
      if (api === 'EndTxn' && !delayed) {
        delayed = request.answered;
        request.strand();
        await released.raised;
      } else if (api === 'AddOffsetsToTxn' && armed) {
        // The messages are written and the batch number is not: a commit now would double them.
        armed = false;
        released.raise();
        await delayed;
      }
    });
    await sql(`${job(topic, brokers)}; INSERT INTO s VALUES ('a'); FLUSH`);
    armed = true;
    await sql("INSERT INTO s VALUES ('b'); FLUSH");
    expect(await valuesOf(topic)).toEqual(['a', 'b']);
    expect(await consume(topic, { aborted: true })).toMatchObject(
      ['a', 'a', 'b'].map((value) => ({ value })),
    );
  });

  test('stops at a message that is too large, and goes on once the topic takes it', async () => {
    const topic = await newTopic(1, { 'max.message.bytes': '1000' });
    const { sql, failure, engine } = await rig();
    await sql(`${job(topic, broker.address)}; INSERT INTO s VALUES ('a'), (repeat('b', 600000))`);
    expect(await failure('FLUSH')).toMatchObject({
      message: expect.stringContaining(`topic "${topic}"`),
      hint: expect.stringContaining('max.message.bytes'),
    });
    expect(await valuesOf(topic)).toEqual([]);
    await administer((admin) =>
      admin.alterConfigs({
        validateOnly: false,
        resources: [{ type: 2, name: topic, configEntries: [] }],
      }),
    );
    await eventually(() => engine.sql('FLUSH')).toBeDefined();
    expect((await valuesOf(topic)).map((value) => value?.length)).toEqual([1, 600000]);
  });

  test('says that a compacted topic needs keys', async () => {
    const [topic, { failure }] = [await newTopic(1, { 'cleanup.policy': 'compact' }), await rig()];
    expect(
      await failure(`${job(topic, broker.address)}; INSERT INTO s VALUES ('a'); FLUSH`),
    ).toMatchObject({
      message: expect.stringContaining(`topic "${topic}" refuses a message`),
      hint: expect.stringContaining('a compacted topic needs keys'),
    });
  });

  test('shows a restart in mid-batch in sys.sinks, and loses nothing', async () => {
    const [topic, { sql, rows }] = [await newTopic(), await rig(LIVE)];
    const [halfway, stopped] = [signal(), signal()];
    let requests = 0;
    const brokers = await kafkaRelay(broker.address, (api) => {
      if (api !== 'Produce' || ++requests !== 2) return undefined;
      halfway.raise();
      return stopped.raised;
    });
    const state = () => rows('SELECT status, pending_rows, error FROM sys.sinks');
    await sql(`${job(topic, brokers)}; INSERT INTO s FROM range(60000)`);
    await halfway.raised;
    await broker.restart(async () => {
      stopped.raise();
      const down = expect.stringContaining('cannot reach Kafka');
      await eventually(state).toEqual([['retrying', 60000, down]]);
      await sql('INSERT INTO s VALUES (60000)');
    });
    await sql('FLUSH');
    expect(await valuesOf(topic)).toEqual(range(60001).map(String));
    expect(await state()).toEqual([[expect.not.stringMatching('retrying'), 0, null]]);
  }, 300_000);
});
