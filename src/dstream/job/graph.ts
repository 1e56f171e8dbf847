/** A job's operators, as they are declared before it starts. */
import type { Insertion } from '../../runtime/engine/programs/program.js';
import { MillraceError } from '../../sql/errors.js';
import type { Input } from '../inputs/input.js';
import type { RDD } from '../rdd/rdd.js';
import type { Awaitable } from '../values/types.js';
import type { Shelf } from './checkpoint.js';

export interface Moment {
  readonly time: number;
  /** Milliseconds since the zero time, from which slides count. */
  readonly elapsed: number;
}

export interface Operator<T> {
  /** Called whenever its parents have RDDs. Undefined between a window's firings. */
  compute(parents: readonly RDD<unknown>[], moment: Moment): Awaitable<RDD<T> | undefined>;
}

export interface StatefulOperator<T> extends Operator<T> {
  /** Says what it is, with all that its stored state depends on. */
  readonly signature: string;
  /** Called once, before the first batch. */
  restore(shelf: Shelf): void;
}

export interface StreamNode<T> {
  readonly parents: readonly StreamNode<unknown>[];
  readonly slide: number;
  readonly work: Operator<T> | StatefulOperator<T> | Input<T, unknown>;
  /** The RDDs of recent batches, by time. */
  readonly recent: Map<number, RDD<T>>;
  name?: string;
  cached?: boolean;
}

export interface Output {
  readonly name: string;
  readonly node: StreamNode<unknown>;
  /** It adds to `insertions` the rows that are to commit with the batch. */
  run(rdd: RDD<unknown>, time: number, insertions: Insertion[]): unknown;
}

export class Graph {
  readonly interval: number;
  readonly outputs: Output[] = [];
  /** How long RDDs stay in `recent`. */
  remembered = 0;
  /** Why nothing may be added any more. */
  closed: 'started' | 'stopped' | undefined;
  readonly #nodes: StreamNode<unknown>[] = [];

  constructor(interval: number) {
    this.interval = interval;
  }

  checkOpen(action = 'add an input, a transformation or an output'): void {
    if (!this.closed) return;
    throw new MillraceError(
      'invalid_query',
      `cannot ${action} after the context has ${this.closed}`,
      {
        hint:
          this.closed === 'started' ? 'set the whole job up before start()' : 'make a new context',
      },
    );
  }

  /** Without `slide`, it has that of its parents. */
  add<T>(
    work: StreamNode<T>['work'],
    parents: readonly StreamNode<unknown>[],
    slide?: number,
  ): StreamNode<T> {
    this.checkOpen();
    if (parents.some((parent) => !this.#nodes.includes(parent))) {
      const hint = 'make all the streams of a job from one context';
      throw new MillraceError('invalid_query', 'the streams belong to different contexts', {
        hint,
      });
    }
    const slides = [...new Set(parents.map((parent) => parent.slide))];
    if (slides.length > 1) {
      const message = `the streams have different slide durations: ${slides.join(' ms and ')} ms`;
      throw new MillraceError('invalid_query', message, {
        hint: 'give them the same slide with window(length, slide)',
      });
    }
    const node = { work, parents, slide: slide ?? slides[0] ?? this.interval, recent: new Map() };
    this.#nodes.push(node);
    return node;
  }

  name(node: StreamNode<unknown>, name: string): void {
    this.checkOpen('name an operator');
    if (this.#nodes.some((other) => other !== node && other.name === name)) {
      const hint = 'give each operator a name of its own';
      throw new MillraceError('already_exists', `two operators are named "${name}"`, { hint });
    }
    node.name = name;
  }

  /** The nodes that some output needs, parents first, each with its number of readers. */
  needed(): Map<StreamNode<unknown>, number> {
    if (this.outputs.length === 0) {
      const message = 'no output operations are registered, so there is nothing to run';
      throw new MillraceError('invalid_query', message, {
        hint: 'end a stream with print(), foreachRDD() or saveAsTextFiles() before start()',
      });
    }
    const readers = new Map<StreamNode<unknown>, number>();
    const read = (node: StreamNode<unknown>): unknown =>
      readers.set(node, (readers.get(node) ?? 0) + 1);
    for (const { node } of this.outputs) read(node);
    for (const node of this.#nodes.toReversed()) if (readers.has(node)) node.parents.forEach(read);
    const nodes = this.#nodes.filter((node) => readers.has(node));
    return new Map(nodes.map((node) => [node, readers.get(node) as number]));
  }
}
