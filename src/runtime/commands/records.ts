/** Accepts records from outside for the next batch. Bad ones are set aside. */
import type { Receipt } from '../api.js';
import { cautiously } from '../dataflow/error-mode.js';
import { withWorkspace, type Workspace } from '../store/transaction.js';
import type { Stream, Table } from '../catalog/objects.js';
import type { Decoded, Staging } from '../connector.js';
import type { Core } from '../core.js';
import { setClock } from '../compile/queries/now.js';
import { temporary } from '../store/store.js';
import { accept, acceptance } from './insert.js';

export interface Records {
  readonly target: Stream | Table;
  decode(staging: Staging): Promise<Decoded>;
}

type Also = (work: Workspace, receipt: Receipt) => Promise<void>;

/** One transaction takes them all, and `also` writes in it too. Call it with the lock. */
export async function takeAllRecords(
  core: Core,
  all: readonly Records[],
  also?: Also,
): Promise<Receipt> {
  const landed: { target: Stream | Table; staging: Staging; decoded: Decoded }[] = [];
  for (const { target, decode } of all) {
    const staging = target.intake.staging(core, temporary(`upload ${landed.length}`));
    landed.push({ target, staging, decoded: await decode(staging) });
  }
  if (all.length > 0) await setClock(core, core.db);
  return cautiously('whole', (caution) =>
    withWorkspace(core.db, (work) =>
      work.commit(async () => {
        const step = acceptance(core, work, caution);
        let accepted = 0;
        for (const { target, staging, decoded } of landed) {
          work.filled(staging.table, decoded.rows);
          await step.side.reject(target, decoded);
          const batch = step.batchFor(target);
          const rows =
            decoded.rows > 0 ? await target.intake.fromStaging(batch, staging) : undefined;
          accepted += await accept(core, step, target, rows);
        }
        const receipt = { accepted, rejected: step.side.rejected };
        await also?.(work, receipt);
        return receipt;
      }),
    ),
  );
}

export function takeRecords(
  core: Core,
  target: Stream | Table,
  decode: Records['decode'],
  also?: Also,
): Promise<Receipt> {
  return takeAllRecords(core, [{ target, decode }], also);
}
