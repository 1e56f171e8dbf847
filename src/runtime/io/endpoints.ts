/** The live ends of a job: the consumers, pools and sockets of its streams, tables and sinks. */
import type { Stream } from '../catalog/objects.js';
import { connectorFor } from '../compile/options.js';
import type { Connectors, Decoded, Offsets, Source, Staging } from '../connector.js';
import type { Graph } from '../dataflow/graph.js';
import type { GraphNode, ViewNode } from '../dataflow/nodes.js';
import type { Store } from '../store/store.js';
import type { Backpressure } from './backpressure.js';
import { contextOf, type Messages } from './connector-context.js';
import { PushSource } from './push-source.js';
import { sinkRoute, writeBackRoute } from './sink-route.js';
import { SinkWriter } from './sink-writer.js';
import { SourceReader } from './source-reader.js';
import type { Uploads } from './uploads.js';

/** What connects one object to the outside. A mirrored table has both a reader and a writer. */
export interface Endpoint {
  readonly reader?: SourceReader;
  readonly pushed?: PushSource;
  readonly writer?: SinkWriter;
  /** For the `CREATE` that made it. */
  readonly notices?: readonly string[];
}

export async function closeEndpoint({ reader, pushed, writer }: Endpoint = {}): Promise<void> {
  await pushed?.abandon();
  await reader?.close();
  await writer?.close();
}

export interface EndpointParts {
  readonly store: Store;
  readonly graph: Graph;
  readonly connectors: Connectors;
  readonly messages: Messages;
  readonly backpressure: Backpressure;
  readonly uploads: Uploads;
  /** Nothing is connected, as when a script is only planned. */
  readonly offline: boolean;
  /** Tells the scheduler that there may be work, and resolves when that is done. */
  wake(): Promise<void>;
}

export class Endpoints {
  readonly #parts: EndpointParts;
  readonly #byId = new Map<number, Endpoint>();

  constructor(parts: EndpointParts) {
    this.#parts = parts;
  }

  of(id: number): Endpoint {
    return this.#byId.get(id) ?? {};
  }

  /** The readers of every table, and of the streams that something consumes. */
  get readers(): SourceReader[] {
    const { graph } = this.#parts;
    return graph.sources.flatMap((node) => {
      const { reader } = this.of(node.object.id);
      return reader && (node.kind === 'table' || graph.demandOn(node)) ? reader : [];
    });
  }

  /** The push sources of the streams that something consumes. */
  get pushed(): PushSource[] {
    const { graph } = this.#parts;
    return graph.streams.flatMap((node) => {
      const { pushed } = this.of(node.object.id);
      return pushed && graph.demandOn(node) ? pushed : [];
    });
  }

  get writers(): SinkWriter[] {
    return [...this.#byId.values()].flatMap(({ writer }) => writer ?? []);
  }

  /** Opens the object's connector, if it has one. With `creating`, that checks the outside world. */
  async connect(node: GraphNode | undefined, creating: boolean): Promise<Endpoint> {
    const { store, messages, connectors, offline, wake } = this.#parts;
    if (!node || node.object.kind === 'materialized view' || !node.object.connector || offline)
      return {};
    const context = contextOf(store, messages, node.object, creating);
    const shared = { store, messages, wake };
    if (node.kind === 'view') {
      const connector = await connectorFor(connectors, context.options, 'sink');
      const notices = creating
        ? await this.#loopNotices(node, connector.sampleFile?.(context))
        : [];
      const sink = await connector.create?.(context);
      return {
        notices,
        writer: sink && new SinkWriter(shared, sinkRoute(store, node, sink), sink),
      };
    }
    if (node.kind === 'stream') {
      const source = await (
        await connectorFor(connectors, context.options, 'source')
      ).create(context);
      if ('read' in source) return { reader: new SourceReader(shared, node, source) };
      return { pushed: new PushSource(this.#parts, node.object.id, source) };
    }
    const connector = await connectorFor(connectors, context.options, 'table');
    const source = await connector.create(context);
    const opening = node.writeBack && connector.writer?.(context);
    const sink = await opening?.catch(async (error: unknown) => {
      await source.close();
      throw error;
    });
    const writer = sink && new SinkWriter(shared, writeBackRoute(node), sink);
    return { reader: new SourceReader(shared, node, source, writer), writer };
  }

  /** From now on the endpoint is read and delivered to. */
  register(id: number, endpoint: Endpoint): void {
    this.#byId.set(id, endpoint);
    endpoint.reader?.register();
    endpoint.writer?.start();
  }

  async close(id: number): Promise<void> {
    await closeEndpoint(this.of(id));
    this.#byId.delete(id);
  }

  /** It reads through a source of its own, so that the stream's reader goes on meanwhile. */
  async *replay(
    stream: Stream,
    upTo: Offsets,
    staging: Staging,
    notice: (text: string) => void,
  ): AsyncIterable<Decoded> {
    const { store, messages, connectors } = this.#parts;
    const context = contextOf(store, messages, stream, false);
    const connector = await connectorFor(connectors, context.options, 'source');
    const source = (await connector.create(context)) as Source;
    try {
      yield* source.replay(upTo, staging, notice);
    } finally {
      await source.close();
    }
  }

  /** A notice for each stream that feeds the sink and would read its files. */
  async #loopNotices(
    { object, scans }: ViewNode,
    sampleFile: string | undefined,
  ): Promise<string[]> {
    if (sampleFile === undefined) return [];
    const { graph } = this.#parts;
    const notices: string[] = [];
    for (const {
      object: { id, name },
    } of graph.streams) {
      const feeds = [id, ...graph.downstream(id).map((view) => view.id)].some((one) =>
        scans.includes(one),
      );
      if (feeds && (await this.of(id).reader?.source.wouldRead?.(sampleFile)))
        notices.push(
          `${object.name} writes where ${name} reads, so its rows will come round again; write to a folder outside that path`,
        );
    }
    return notices;
  }
}
