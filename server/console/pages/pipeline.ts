/** The graph, the object picked in it, and the sources and sinks. */
import type { SinkStatus, SourceStatus, Status } from '../../../src/runtime/status.js';
import { card, changeDetector, html, setChildren } from '../dom.js';
import { amount, duration } from '../format.js';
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
  return { ...source, figures, pausable: true };
}

function sinkEnd(sink: SinkStatus): End {
  const { connector, mode, pendingRows, deliveredBatch } = sink;
  const delivered = deliveredBatch === null ? NONE : amount(deliveredBatch);
  const figures = [connector, mode, amount(pendingRows), delivered];
  return { ...sink, figures, pausable: connector !== 'blackhole' };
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
  const sinks = new Ends('Sinks', ['Connector', 'Mode', 'Pending rows', 'Delivered batch']);

  function draw(status: Status): void {
    graph.draw(status, selected);
    const object = status.objects.find(({ name }) => name === selected);
    if (detailsChanged(object ?? null)) setChildren(details, [object && detailsOf(object)]);
    sources.draw(status.sources.map(sourceEnd));
    sinks.draw(status.sinks.map(sinkEnd));
  }

  const help = 'Pick an object for its definition and its operators. A dashed arrow is feedback.';
  const picture = card('Graph', graph.element, html('footer', {}, help));
  return {
    element: html('div', { class: 'stack' }, picture, details, sources.element, sinks.element),
    show: (signal) => monitor.watch(draw, signal),
  };
}
