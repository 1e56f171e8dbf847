/** What materialized views and sinks share: planning with their options, and the notices about their state. */
import { Circuit } from '../../planner/circuit.js';
import { growingState, keylessJoinNotices } from '../../planner/explain.js';
import type { Planned, Target } from '../../planner/index.js';
import { nodesOf } from '../../planner/graph.js';
import type { PlanOptions } from '../../planner/planning.js';
import { watermarkedScans } from '../../planner/rules/lateness.js';
import { TtlRefusal } from '../../planner/ttl-regions.js';
import { MillraceError } from '../../sql/errors.js';
import type { CreateSink, CreateView } from '../../sql/statements/statement.js';
import type { Definition } from '../catalog/definition.js';
import { Options } from '../options.js';
import type { Compiler, Prepared } from './queries/compiler.js';

export const STANDING_OPTIONS = ['on_error', 'max_backlog', 'allowed_lateness', 'state_ttl'];

const DAY_MS = 86_400_000;

type Planner = (options: PlanOptions) => Promise<Planned>;

function trialCircuit(planned: Planned): Circuit {
  return new Circuit(planned, (name, label) => `${name}_${label}`);
}

/** What would bound the state. An option is named only if the plan with it has no state that grows. */
async function remedy(plan: Planner, options: PlanOptions, planned: Planned): Promise<string> {
  const bounds = async (added: PlanOptions): Promise<boolean> => {
    try {
      return growingState(trialCircuit(await plan({ ...options, ...added }))).length === 0;
    } catch (error) {
      if (error instanceof MillraceError) return false;
      throw error;
    }
  };
  const mayLimit = options.lateness === undefined && watermarkedScans(planned.plan).length > 0;
  if (mayLimit && (await bounds({ lateness: 0 })))
    return "WITH (allowed_lateness = '1 hour') would bound it, and set later rows aside";
  if (options.ttl === undefined && (await bounds({ ttl: DAY_MS })))
    return "WITH (state_ttl = '1 day') would forget the keys that have gone quiet";
  return 'a window on a watermarked column, a time range or a now() filter would bound it';
}

function checked(planned: Planned, { lateness }: PlanOptions, options: Options): Circuit {
  if (lateness !== undefined && watermarkedScans(planned.plan).length === 0) {
    const hint = 'declare a WATERMARK on the stream, and select its time in each view in between';
    const message = 'allowed_lateness needs an input with a watermarked time';
    throw options.error('allowed_lateness', message, hint);
  }
  try {
    return trialCircuit(planned);
  } catch (error) {
    if (error instanceof TtlRefusal) throw options.error('state_ttl', error.message, error.hint);
    throw error;
  }
}

/** The views with a `state_ttl` whose rows the plan reads. */
export function forgetfulInputs({ plan }: Planned): string[] {
  const names = nodesOf(plan).flatMap((node) =>
    node.kind === 'scan' && node.relation.liveKeys ? node.relation.name : [],
  );
  return [...new Set(names)];
}

export async function planStanding(
  compiler: Compiler,
  prepared: Prepared,
  target: readonly Target[],
  statement: CreateView | CreateSink,
  definition: Definition,
): Promise<{ planned: Planned; notices: string[] }> {
  const options = new Options(statement.options);
  const chosen: PlanOptions = {
    emitOnClose: statement.emitOnClose,
    lateness: options.duration('allowed_lateness'),
    ttl: options.duration('state_ttl'),
    version: definition.planVersion,
  };
  if (chosen.ttl === 0)
    throw options.error('state_ttl', 'state_ttl must be more than 0', "write state_ttl = '1 day'");
  const plan: Planner = (given) => compiler.plan(prepared, target, given);
  const planned = await plan(chosen);
  // A stored query was checked when it was created.
  if (definition.columns) return { planned, notices: [] };

  const circuit = checked(planned, chosen, options);
  const name = statement.name.value;
  const notices = keylessJoinNotices(circuit, name);
  const growing = growingState(circuit).join(', and ');
  if (growing)
    notices.unshift(
      `the state of ${name} is unbounded: ${growing}; ${await remedy(plan, chosen, planned)}`,
    );
  return { planned, notices };
}
