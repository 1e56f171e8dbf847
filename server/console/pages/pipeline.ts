/** The graph, the object picked in it, and the sources, views and sinks. */
import type { SinkStatus, SourceStatus, Status, ViewStatus } from '../../../src/runtime/status.js';
import { card, changeDetector, html, setChildren } from '../dom.js';
import { amount, duration, percent } from '../format.js';
import type { Monitor } from '../monitor.js';
import { detailsOf } from '../pipeline/details.js';
import { Ends, type End } from '../pipeline/ends.js';
import { PipelineGraph } from '../pipeline/graph.js';
import type { Page } from './page.js';

const NONE = '–';

function sourceEnd(source: SourceStatus): End {
  const { connector, rowsRead, lag, watermark, watermarkLagMs } = source;
  const figures = [
    connector ?? 'INSERT and HTTP',
    rowsRead === null ? NONE : amount(rowsRead),
    lag ? `${amount(lag.amount)} ${lag.unit}` : NONE,
    watermark?.replace('T', ' ') ?? NONE,
    watermarkLagMs === null ? NONE : duration(watermarkLagMs),
  ];
  return { ...source, figures, verb: source.status === 'paused' ? 'Resume' : 'Pause' };
}

function viewEnd(view: ViewStatus): End {
  const { status, batch, progress, backlog, lastBatchMs, totalMs } = view;
  const figures = [
    batch === null ? NONE : amount(batch),
    progress === null ? NONE : percent(progress),
    amount(backlog),
    lastBatchMs === null ? NONE : duration(lastBatchMs),
    duration(totalMs),
  ];
  return {
    ...view,
    figures,
    verb: status === 'paused' || status === 'failed' ? 'Resume' : 'Pause',
  };
}

/** A sink whose query is not live has nothing new to deliver, so the query's status is shown. */
function sinkEnd(sink: SinkStatus, query: ViewStatus | undefined): End {
  const { connector, mode, pendingRows, deliveredBatch } = sink;
  const delivered = deliveredBatch === null ? NONE : amount(deliveredBatch);
  const figures = [connector, mode, amount(pendingRows), delivered];
  if (query && query.status !== 'live' && sink.status === 'running')
    return { ...viewEnd(query), figures };
  const verb = sink.status === 'paused' ? 'Resume' : 'Pause';
  return { ...sink, figures, verb: connector === 'blackhole' ? undefined : verb };
}

export function pipelinePage(monitor: Monitor): Page {
  let selected: string | undefined;
  const graph = new PipelineGraph((name) => {
    selected = name === selected ? undefined : name;
    if (monitor.status) draw(monitor.status);
  });
  const details = html('div');
  const detailsChanged = changeDetector();
  const sources = new Ends('Sources', ['Connector', 'Rows', 'Lag', 'Watermark', 'Watermark lag']);
  const views = new Ends('Views', ['Batch', 'Progress', 'Backlog', 'Last batch', 'Total time']);
  const sinks = new Ends('Sinks', ['Connector', 'Mode', 'Pending rows', 'Delivered batch']);

  function draw(status: Status): void {
    graph.draw(status, selected);
    const object = status.objects.find(({ name }) => name === selected);
    if (detailsChanged(object ?? null)) setChildren(details, [object && detailsOf(object)]);
    sources.draw(status.sources.map(sourceEnd));
    const queries = new Map(status.views.map((view) => [view.name, view]));
    sinks.draw(status.sinks.map((sink) => sinkEnd(sink, queries.get(sink.name))));
    for (const { name } of status.sinks) queries.delete(name);
    views.draw([...queries.values()].map(viewEnd));
  }

  const help = 'Pick an object for its definition and its operators. A dashed arrow is feedback.';
  const picture = card('Graph', graph.element, html('footer', {}, help));
  const tables = [sources, views, sinks].map(({ element }) => element);
  return {
    element: html('div', { class: 'stack' }, picture, details, ...tables),
    show: (signal) => monitor.watch(draw, signal),
  };
}
