/**
 * Brings a new view up to the last batch, from the tables, views and retained rows that it reads
 * and from what connectors can read again. No row is late meanwhile: windows close at the end.
 */
import { positional } from '../../planner/circuit.js';
import { weighted } from '../../planner/operators/operator.js';
import type { Watermarks } from '../../planner/time.js';
import { checkSignal } from '../base/cancel.js';
import { committedRows } from '../compile/expose.js';
import type { MaterializedView, Standing, Stream, Table } from '../catalog/objects.js';
import { timeOf, type Core } from '../core.js';
import { withStream } from '../store/progress.js';
import { temporary } from '../store/store.js';
import { cautiously } from './error-mode.js';
import { waitingWrites } from '../io/backpressure.js';
import { logged } from './input.js';
import { trimNow } from './retention.js';
import { Step } from './step.js';
import { followsClock, marksOf } from './watermarks.js';
import { withWorkspace } from '../store/transaction.js';

type Input = Stream | Table | MaterializedView;

function retentionNotices({ progress }: Core, input: Input): string[] {
  const trimmed = !('feed' in input && input.feed) && progress.streams[input.id]?.trimmed;
  return trimmed ? [`earlier rows of ${input.name} are gone: they outlived its retention`] : [];
}

/** Gives a notice for each input whose earlier rows are gone. */
export async function backfill(
  core: Core,
  view: Standing,
  signal?: AbortSignal,
): Promise<string[]> {
  await trimNow(core);
  // With nothing that an earlier time would matter to, the view may as well start at the present.
  if (waitingWrites(core) === 0 && !followsClock(core))
    core.progress = { ...core.progress, time: timeOf(core) };
  const { batch, time, streams } = core.progress;
  const ids = new Set(view.circuit.reads.map(({ relation }) => relation.id));
  const inputs = [...ids].map((id) => core.catalog.byId(id) as Input);
  const replayed = inputs.filter(
    (input): input is Required<Stream> => input.kind === 'stream' && !!input.feed?.offsets.size,
  );
  const notices: string[] = [];

  const [unknown, open, closed] = [
    marksOf(core),
    marksOf(core, undefined, time),
    marksOf(core, core.progress),
  ];
  const advance = (
    before: Watermarks,
    after: Watermarks,
    fill: (step: Step) => Promise<void> | void,
  ): Promise<void> =>
    cautiously('whole', (caution) =>
      withWorkspace(core.db, (work) =>
        work.commit(async () => {
          checkSignal(signal);
          const step = new Step(core, work, caution, { batch, time, before, after });
          await fill(step);
          await step.advance(view, { initial: before === unknown });
          if (step.trimmed.has(view.id))
            core.progress = withStream(core.progress, view.id, { trimmed: true });
        }),
      ),
    );

  await advance(unknown, replayed.length > 0 ? open : closed, ({ changes }) => {
    for (const input of inputs) {
      if (input.kind !== 'stream') {
        const from = `(${weighted(positional(input.columns), 1, committedRows(input))})`;
        changes.set(input.id, { from, net: true });
      } else if (!input.feed && streams[input.id]?.rows) {
        changes.set(input.id, logged(input, `(SELECT *, 1 AS _w FROM ${input.log.committed})`));
      }
    }
  });
  for (const stream of replayed) {
    const staging = stream.intake.staging(core, temporary('replay'));
    const lost: string[] = [];
    const again = stream.feed.source.replay(stream.feed.offsets, staging, (text) =>
      lost.push(text),
    );
    let missing = streams[stream.id]?.rows ?? 0;
    for await (const { rows } of again) {
      if (rows === 0) continue;
      missing -= rows;
      await advance(open, open, async (step) => {
        // Its bad records were reported when they were first read.
        const silent = { ...step.batchFor(stream), reject: async () => undefined };
        step.changes.set(stream.id, await stream.intake.fromStaging(silent, staging));
      });
    }
    // As when a topic was compacted, or an added column cannot take what old records have in it.
    if (missing > 0 && lost.length === 0)
      lost.push(`earlier rows of ${stream.name} are gone: ${missing} can no longer be read`);
    notices.push(...lost);
    await core.db.run(`DROP TABLE IF EXISTS temp.${staging.table}`);
  }
  if (replayed.length > 0) await advance(open, closed, () => undefined);

  return [...notices, ...inputs.flatMap((input) => retentionNotices(core, input))];
}
