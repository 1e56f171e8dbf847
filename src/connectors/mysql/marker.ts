/**
 * The last batch that a sink has delivered, in a row that commits with the batch.
 *
 * Every transaction locks that row first. So a reader waits for a commit that a killed predecessor
 * left in flight, and of two writers that start from the same batch only one can move it.
 */
import { MillraceError } from '../../sql/errors.js';
import type { Session } from './client.js';
import { NO_SUCH_TABLE, numberOf } from './errors.js';
import { quoteIdentifier, quoteText } from './quote.js';

export const NO_BATCH = -1;

function markersOf({ location }: Session): string {
  return `${quoteIdentifier(location.database)}.millrace_batches`;
}

const COLUMNS =
  '(sink VARCHAR(100) PRIMARY KEY, target VARCHAR(200) NOT NULL, batch BIGINT NOT NULL)';

export async function readMarker(session: Session, sink: string): Promise<number> {
  const markers = markersOf(session);
  const create = `CREATE TABLE IF NOT EXISTS ${markers} ${COLUMNS} ENGINE = InnoDB CHARACTER SET utf8mb4`;
  // An upsert waits for the row's lock whether or not it changes anything.
  const claim = `INSERT INTO ${markers} (sink, target, batch)
    VALUES (${quoteText(sink)}, ${quoteText(session.location.name)}, ${NO_BATCH})
    ON DUPLICATE KEY UPDATE batch = batch`;
  try {
    await session.run(claim).catch(async (error: unknown) => {
      if (numberOf(error) !== NO_SUCH_TABLE) throw error;
      await session.run(create);
      await session.run(claim);
    });
  } catch (error) {
    if (!(error instanceof MillraceError) || error.code !== 'forbidden') throw error;
    const hint = `writing needs this table; have an administrator run: ${create}; GRANT SELECT, INSERT, UPDATE ON ${markers} TO the user`;
    throw new MillraceError(error.code, error.message, { hint, offset: error.offset });
  }
  const [row] = await session.rows<{ batch: number }>(
    `SELECT batch FROM ${markers} WHERE sink = ${quoteText(sink)} FOR UPDATE`,
  );
  return row?.batch ?? NO_BATCH;
}

/** The first statement of a batch's transaction. */
export async function moveMarker(
  session: Session,
  sink: string,
  { from, to }: { readonly from: number; readonly to: number },
): Promise<void> {
  const moved = await session.run(`UPDATE ${markersOf(session)} SET batch = ${to}
    WHERE sink = ${quoteText(sink)} AND batch = ${from}`);
  if (moved === 1) return;
  const message = `the batch marker of MySQL table "${session.location.name}" was changed by another writer`;
  const hint = 'run only one engine on copies of one data folder';
  throw new MillraceError('unavailable', message, { hint });
}
