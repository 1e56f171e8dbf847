/** The objects as boxes, with an arrow wherever rows flow. */
import { Graph, layout } from '@dagrejs/dagre';
import type { EdgeLabel, GraphLabel, NodeLabel, Point } from '@dagrejs/dagre';
import type { ObjectStatus, Status } from '../../../src/runtime/status.js';
import { changeDetector, html, setText, svg } from '../dom.js';
import { compact, shortened, viewState } from '../format.js';

const HEIGHT = 52;
const LEAST_WIDTH = 150;

/** Rounds the corners of a line through the points. */
function curve(points: readonly Point[]): string {
  const steps = points.map(({ x, y }, index) => {
    const next = points[index + 1];
    if (index === 0 || !next) return `${index === 0 ? 'M' : 'L'}${x},${y}`;
    return `Q${x},${y} ${(x + next.x) / 2},${(y + next.y) / 2}`;
  });
  return steps.join(' ');
}

function widthOf(label: string): number {
  const context = html('canvas').getContext('2d');
  if (context) context.font = '600 13px system-ui, sans-serif';
  return Math.max(LEAST_WIDTH, (context?.measureText(label).width ?? 0) + 30);
}

function upstreamOf(name: string, objects: readonly ObjectStatus[]): ReadonlySet<string> {
  const found = new Set([name]);
  for (const next of found) {
    for (const input of objects.find((it) => it.name === next)?.dependsOn ?? []) found.add(input);
  }
  return found;
}

function conditionOf({ name, kind }: ObjectStatus, status: Status): [state: string, text: string] {
  const view = status.views.find((other) => other.name === name);
  const short = kind === 'materialized view' ? 'mat. view' : kind;
  if (view && view.status !== 'live') return [view.status, `${short} · ${viewState(view)}`];
  const end = [...status.sources, ...status.sinks].find((other) => other.name === name);
  if (end) {
    const detail = end.status === 'running' ? end.connector : end.status;
    return [end.status, detail ? `${kind} · ${detail}` : kind];
  }
  const rows = view?.stateRows;
  return ['', rows ? `${short} · state ${compact(rows)}` : kind];
}

export class PipelineGraph {
  readonly element = html('div', { class: 'graph' });
  private readonly changed = changeDetector();
  private boxes = new Map<string, { box: SVGElement; caption: SVGElement }>();

  constructor(private readonly select: (name: string) => void) {}

  draw(status: Status, selected: string | undefined): void {
    const objects = status.objects.filter(({ kind }) => kind !== 'macro');
    if (this.changed(objects)) this.layOut(objects);
    for (const object of objects) {
      const drawn = this.boxes.get(object.name);
      if (!drawn) continue;
      const [state, text] = conditionOf(object, status);
      drawn.box.dataset.state = state;
      drawn.box.ariaPressed = String(object.name === selected);
      setText(drawn.caption, text);
    }
  }

  private layOut(objects: readonly ObjectStatus[]): void {
    this.boxes = new Map();
    if (objects.length === 0) {
      return this.element.replaceChildren(html('p', { class: 'muted' }, 'No objects yet.'));
    }
    // Dagre keeps nodes in plain objects, where a user's name could clash with a built-in one.
    const ids = new Map(objects.map(({ name }, index) => [name, `n${index}`]));
    const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel>({ multigraph: true });
    graph.setGraph({ rankdir: 'LR', nodesep: 22, ranksep: 44, marginx: 12, marginy: 12 });
    for (const [name, id] of ids) {
      graph.setNode(id, { width: widthOf(shortened(name, 28)), height: HEIGHT });
    }
    const link = (from: string, to: string, kind: string): void => {
      const [v, w] = [ids.get(from), ids.get(to)];
      if (v && w) graph.setEdge(v, w, {}, kind);
    };
    for (const { name, dependsOn, into } of objects) {
      for (const input of dependsOn) link(input, name, 'flow');
      if (into === null) continue;
      // Laid out backwards, so that a loop is broken at its feedback and the rest reads forwards.
      if (upstreamOf(name, objects).has(into)) link(into, name, 'feedback');
      else link(name, into, 'into');
    }
    layout(graph);

    const arrows = graph.edges().map((edge) => {
      const points = graph.edge(edge).points ?? [];
      const d = curve(edge.name === 'feedback' ? points.toReversed() : points);
      const kind = edge.name === 'flow' ? 'edge' : 'edge feedback';
      return svg('path', { class: kind, d, 'marker-end': 'url(#arrow)' });
    });
    const boxes = objects.map((object) => this.box(object, graph.node(ids.get(object.name) ?? '')));
    const tip = { id: 'arrow', viewBox: '0 0 8 8', refX: 8, refY: 4, orient: 'auto' };
    const marker = svg('marker', { ...tip, markerWidth: 6, markerHeight: 6 });
    marker.append(svg('path', { d: 'M0,0 L8,4 L0,8 z' }));
    const { width = 0, height = 0 } = graph.graph();
    const picture = svg('svg', { viewBox: `0 0 ${width} ${height}` }, marker, ...arrows, ...boxes);
    picture.style.setProperty('--width', `${width}px`);
    this.element.replaceChildren(picture);
  }

  private box({ name, kind }: ObjectStatus, { x = 0, y = 0, width }: NodeLabel): SVGElement {
    const caption = svg('text', { class: 'caption', x: 14, y: 40 });
    const transform = `translate(${x - width / 2},${y - HEIGHT / 2})`;
    const box = svg(
      'g',
      { class: 'node', 'data-kind': kind, transform, role: 'button', tabindex: 0 },
      svg('title', {}, name),
      svg('rect', { width, height: HEIGHT, rx: 9 }),
      svg('text', { x: 14, y: 22 }, shortened(name, 28)),
      caption,
    );
    box.addEventListener('click', () => this.select(name));
    box.addEventListener('keydown', (event) => {
      if (event.key !== 'Enter' && event.key !== ' ') return;
      event.preventDefault();
      this.select(name);
    });
    this.boxes.set(name, { box, caption });
    return box;
  }
}
