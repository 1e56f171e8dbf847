/** The changes of a join's output, by the rule in join.ts, and the stored rows that are read for them. */
import { isColumn } from '../../sql/expressions.js';
import { columnName, print } from '../../sql/print.js';
import { columnsOf } from '../graph.js';
import { equalColumns } from '../join-facts.js';
import type { Join } from '../plan.js';
import { JoinSql } from './join-sql.js';
import type { Membership } from './membership.js';
import { list, names, unionAll, weighted, type Batch, type Staged } from './operator.js';
import type { StateTable } from './state-table.js';

export interface Side {
  readonly stateTable: StateTable;
  readonly changes: Staged | undefined;
}

/** Some rows of one side, and about how many. */
type Rows = Pick<Staged, 'from' | 'rows'>;

/** A query for what the rows of one side get from the other side as a whole. */
type Outcome = (own: string, other: string) => string;

/** For more rows than this, it does not pay to pick out the stored rows that can match them. */
const FEW = 10_000;

/** Queries for the output. The right side is brought up to date, and in a full join the left too. */
export async function changesOf(
  batch: Batch,
  plan: Join,
  left: Side,
  right: Side,
  membership?: Membership,
): Promise<string[]> {
  const sql = new JoinSql(plan, batch.careful);
  const columns = columnsOf(plan);
  const rows = ({ stateTable }: Side): string => `(FROM ${stateTable.as('s')})`;
  const { value, member } = membership ?? {};
  const equal =
    value && member && isColumn(value) && value.type === member.type
      ? [{ left: value, right: member }]
      : equalColumns(plan).filter(({ op }) => op === '=');
  /** The stored rows of a side, or at least those that can match `others`. */
  const near = (side: Side, others: Rows): Promise<string> =>
    side.stateTable.near(
      batch,
      others,
      equal.map((pair) =>
        side === left
          ? { own: pair.left, other: pair.right }
          : { own: pair.right, other: pair.left },
      ),
    );
  const tests = membership
    ? [`${print(membership.value)} = ${columnName(membership.member)}`]
    : equal.map((pair) => `${columnName(pair.left)} = ${columnName(pair.right)}`);
  const isFewFor = async (side: Side, others: Rows): Promise<boolean> =>
    others.rows <= FEW && !batch.careful && !(await side.stateTable.isSmall(batch));
  /** As `near`, for an anti or a mark join. DuckDB skips row groups only for a semi or an inner one. */
  const matching = async (side: Side, others: Rows): Promise<string> => {
    const stored = await near(side, others);
    if (tests.length === 0 || !(await isFewFor(side, others))) return stored;
    return `(SELECT s.* FROM ${stored} AS s SEMI JOIN ${others.from} AS d ON ${tests.join(' AND ')})`;
  };
  /** A `FROM` clause for the stored rows of a side whose result the other side's changes may affect. */
  const affected = async (own: Side, changes: Staged): Promise<string> => {
    if (!membership) {
      const stored = await (plan.test ? matching : near)(own, changes);
      return sql.affected(`${stored} AS s`, changes.from);
    }
    const onlyEqual = await membership.affectsOnlyEqual(batch, changes);
    if (!onlyEqual) return `FROM ${rows(own)}`;
    return `FROM ${await near(own, changes)} AS s SEMI JOIN ${changes.from} AS d ON ${tests.join()}`;
  };
  const added = (changes: Staged): string => `(FROM ${changes.from} WHERE _w > 0)`;
  const pairs = !plan.asof && ['inner', 'left', 'full'].includes(plan.type);
  const parts: string[] = [];

  /** Stages what `own` rows had before `other` changed, and gives the rows to look at after. */
  const revisit = async (own: Side, other: Side, outcome: Outcome): Promise<Rows | undefined> => {
    const all = list(names(own.stateTable.columns));
    const touched =
      other.changes &&
      (await batch.stage(`SELECT ${all}, 1 AS _w ${await affected(own, other.changes)}`));
    const before =
      touched && (await batch.stage(outcome(touched.from, await matching(other, touched))));
    if (before) parts.push(weighted(columns, -1, before.from));
    const again = [touched, own.changes].map((one) => one && `SELECT ${all}, _w FROM ${one.from}`);
    const count = (touched?.rows ?? 0) + (own.changes?.rows ?? 0);
    return again.some(Boolean) ? { from: `(${unionAll(again)})`, rows: count } : undefined;
  };
  const ofLeft: Outcome = (own, other) =>
    pairs
      ? sql.unmatched('left', own, other, 'l._w')
      : (membership?.result(own, other) ?? sql.result(own, other, 'l._w'));
  const ofRight: Outcome = (own, other) => sql.unmatched('right', own, other, 'l._w');

  const leftAgain = pairs && plan.type === 'inner' ? undefined : await revisit(left, right, ofLeft);
  const rightAgain = plan.type === 'full' ? await revisit(right, left, ofRight) : undefined;
  await right.stateTable.apply(batch, right.changes);
  if (right.changes) await membership?.count(batch, right.changes.from);

  if (right.changes) await sql.rejectFailures(batch, rows(left), added(right.changes));
  if (left.changes) await sql.rejectFailures(batch, added(left.changes), rows(right));
  const withOldLeft =
    pairs &&
    right.changes &&
    sql.pairs(await near(left, right.changes), right.changes.from, 'r._w');
  if (plan.type === 'full') {
    // The right rows without a match need the new left side.
    const staged = withOldLeft && (await batch.stage(withOldLeft));
    if (staged) parts.push(`FROM ${staged.from}`);
    await left.stateTable.apply(batch, left.changes);
  } else if (withOldLeft) parts.push(withOldLeft);
  if (pairs && left.changes) {
    parts.push(sql.pairs(left.changes.from, await near(right, left.changes), 'l._w'));
  }
  if (leftAgain) parts.push(ofLeft(leftAgain.from, await matching(right, leftAgain)));
  if (rightAgain) parts.push(ofRight(rightAgain.from, await matching(left, rightAgain)));
  return parts;
}
