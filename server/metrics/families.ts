/** The metrics of an engine and of its process. */
import type {
  Lag,
  SinkStatus,
  SourceStatus,
  Status,
  ViewStatus,
} from '../../src/runtime/status.js';
import type { Family, Sample } from './exposition.js';

type Values = Sample['value'] | readonly Sample[];

const SOURCE_STATES: SourceStatus['status'][] = [
  'waiting',
  'running',
  'held',
  'paused',
  'retrying',
  'failed',
];
const SINK_STATES: SinkStatus['status'][] = ['running', 'paused', 'retrying'];
const VIEW_STATES: ViewStatus['status'][] = ['live', 'building', 'behind', 'paused', 'failed'];

function family(type: Family['type'], name: string, help: string, values: Values): Family {
  const samples = values === null || typeof values === 'number' ? [{ value: values }] : values;
  return { type, name, help, samples };
}

const gauge = family.bind(null, 'gauge');
const counter = family.bind(null, 'counter');
const seconds = (ms: number | null | undefined): number | null =>
  typeof ms === 'number' ? ms / 1000 : null;

/** A series an object, with its name as `label`. */
function each<T extends { readonly name: string }>(
  label: string,
  objects: readonly T[],
  valueOf: (object: T) => number | null,
): Sample[] {
  return objects.map((object) => ({ labels: { [label]: object.name }, value: valueOf(object) }));
}

/** Every state has a series, so that an alert on one does not depend on its coming and going. */
function states(
  label: string,
  objects: readonly (SourceStatus | SinkStatus | ViewStatus)[],
  all: readonly string[],
): Sample[] {
  return objects.flatMap(({ name, status: own }) =>
    all.map((status) => ({ labels: { [label]: name, status }, value: Number(status === own) })),
  );
}

function batchFamilies(status: Status): Family[] {
  const { totals, batchTimes, triggerIntervalMs, failure, stalledMs } = status;
  const buckets = batchTimes.map(({ upToMs, batches }) => ({ le: String(upToMs / 1000), batches }));
  return [
    gauge('job_failed', '1 while a view or a source has stopped.', Number(failure !== null)),
    gauge('stall_seconds', 'How long all writes have been kept waiting, or 0.', seconds(stalledMs)),
    counter('batches_total', 'Batches that have committed.', totals.batches),
    family('histogram', 'batch_duration_seconds', 'How long batches take.', [
      ...[...buckets, { le: '+Inf', batches: totals.batches }].map(({ le, batches }) => ({
        suffix: '_bucket',
        labels: { le },
        value: batches,
      })),
      { suffix: '_sum', value: seconds(totals.ms) },
      { suffix: '_count', value: totals.batches },
    ]),
    gauge('trigger_interval_seconds', 'The pace of batches, or 0.', seconds(triggerIntervalMs)),
    counter('input_rows_total', 'Rows and table changes that batches took.', totals.input),
    counter('output_rows_total', 'Changes that batches made to results.', totals.output),
    counter('rejected_rows_total', 'Rows that were set aside as bad.', totals.rejected),
    counter('late_rows_total', 'Rows that came after their window had closed.', totals.late),
  ];
}

function sourceFamilies({ sources }: Status): Family[] {
  const by = (valueOf: (source: SourceStatus) => number | null): Sample[] =>
    each('source', sources, valueOf);
  const lagIn = (unit: Lag['unit']): Sample[] =>
    by(({ lag }) => (lag?.unit === unit ? lag.amount : null));
  const rows = by(({ rowsRead }) => rowsRead);
  const pending = by(({ pendingRows }) => pendingRows);
  const done = by(({ catchUp }) => catchUp?.done ?? null);
  const remaining = by(({ catchUp }) => seconds(catchUp?.remainingMs));
  const behind = by(({ watermarkLagMs }) => seconds(watermarkLagMs));
  return [
    gauge(
      'source_status',
      '1 for the status of a source.',
      states('source', sources, SOURCE_STATES),
    ),
    counter('source_rows_total', 'Rows read since the stream was created.', rows),
    gauge('source_pending_rows', 'Stored rows that wait for a batch.', pending),
    gauge('source_lag_records', 'Records that are there and not yet read.', lagIn('records')),
    gauge('source_lag_bytes', 'Bytes that are there and not yet read.', lagIn('bytes')),
    gauge('source_catch_up_ratio', 'The share of a backlog that has been read.', done),
    gauge('source_catch_up_remaining_seconds', 'The time until a backlog is read.', remaining),
    gauge('source_watermark_lag_seconds', 'How far the watermark is behind the clock.', behind),
  ];
}

function viewFamilies({ views }: Status): Family[] {
  const backlog = each('view', views, ({ backlog }) => backlog);
  const done = each('view', views, ({ progress }) => progress);
  const time = each('view', views, ({ totalMs }) => seconds(totalMs));
  const state = each('view', views, ({ stateRows }) => stateRows);
  return [
    gauge('view_status', '1 for the status of a view.', states('view', views, VIEW_STATES)),
    gauge('view_backlog_rows', 'Changes of its inputs that wait for a view.', backlog),
    gauge('view_progress_ratio', 'The share of a build or a catch-up that is done.', done),
    counter('view_seconds_total', 'The time that a view has taken.', time),
    gauge('view_state_rows', 'Rows of working state, without the result.', state),
  ];
}

export function engineFamilies(status: Status): Family[] {
  const { sinks, storeBytes } = status;
  const pending = each('sink', sinks, ({ pendingRows }) => pendingRows);
  const { rss, heapUsed } = process.memoryUsage();
  const { user, system } = process.cpuUsage();
  return [
    ...batchFamilies(status),
    ...sourceFamilies(status),
    gauge('sink_status', '1 for the status of a sink.', states('sink', sinks, SINK_STATES)),
    gauge('sink_pending_rows', 'Changes that wait for delivery.', pending),
    ...viewFamilies(status),
    gauge('store_size_bytes', "The size of the store's files.", storeBytes),
    gauge('process_resident_memory_bytes', 'Memory that the process holds.', rss),
    gauge('process_heap_used_bytes', 'Memory that JavaScript objects take.', heapUsed),
    counter('process_cpu_seconds_total', 'CPU time of all threads.', (user + system) / 1e6),
  ];
}
