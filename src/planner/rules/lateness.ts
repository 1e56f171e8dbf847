/**
 * `allowed_lateness`: seals each watermarked time as it is read. A row further behind the watermark
 * is late for the whole view, and in return every later step may free what such a row would touch.
 * The scans of one relation share a seal, so that a late row is recorded once.
 *
 *   scan s     =>     seal ts, 1 hour behind the watermark
 *                       scan s
 */
import type { Column } from '../../sql/ast.js';
import { factsOf } from '../facts.js';
import { columnsOf, nodesOf, project, transform } from '../graph.js';
import type { Plan, Relation, Scan } from '../plan.js';
import type { Planning } from '../planning.js';
import { behindWatermarks } from '../time.js';
import { timeRanges } from './time-ranges.js';

function sealed(scan: Scan, micros: number): Plan {
  return columnsOf(scan).reduce((input: Plan, time): Plan => {
    const fact = factsOf(scan).times.get(time.id);
    return fact?.strength === 'watermark' && !fact.clock
      ? {
          kind: 'seal',
          input,
          time,
          fact: { ...behindWatermarks(fact, micros), strength: 'sealed', byLateness: true },
        }
      : input;
  }, scan);
}

/** The scans whose rows have a time that follows a watermark. */
export function watermarkedScans(root: Plan): Scan[] {
  return nodesOf(root).filter(
    (plan): plan is Scan =>
      plan.kind === 'scan' &&
      [...plan.relation.facts.times.values()].some(
        ({ strength, streams }) => strength !== 'weak' && streams.length > 0,
      ),
  );
}

/** Whether the plan sets rows aside for `allowed_lateness`, be it written or implied. */
export function limitsLateness(root: Plan): boolean {
  return nodesOf(root).some((plan) => plan.kind === 'seal' && plan.fact.byLateness);
}

export function sealInputs(planning: Planning, root: Plan, micros: number): Promise<Plan> {
  const scans = watermarkedScans(root);
  const shared = new Map<number, Plan>();
  const whole = (relation: Relation): Plan => {
    const fields = relation.columns.map(({ name, type }, position) => ({
      column: planning.column(name, type),
      position,
    }));
    return sealed({ kind: 'scan', relation, fields }, micros);
  };
  return transform(root, (scan) => {
    if (scan.kind !== 'scan' || !scans.includes(scan)) return undefined;
    const { relation, fields } = scan;
    const alone = sealed(scan, micros);
    const twins = scans.filter((other) => other.relation.id === relation.id);
    if (alone === scan || twins.length === 1) return alone;
    const input = shared.get(relation.id) ?? whole(relation);
    shared.set(relation.id, input);
    const own = columnsOf(input);
    return project(
      input,
      fields.map(({ column, position }) => ({ column, expr: own[position] as Column })),
    );
  });
}

/** Gives a join the time ranges that need no seal of their own, since both of its times are sealed. */
export async function sealedKeys(planning: Planning, plan: Plan): Promise<Plan | undefined> {
  if (plan.kind !== 'join' || plan.ranges) return undefined;
  const ranged = await timeRanges(planning, plan);
  const isSame =
    ranged?.kind === 'join' && ranged.left === plan.left && ranged.right === plan.right;
  return isSame ? ranged : undefined;
}
