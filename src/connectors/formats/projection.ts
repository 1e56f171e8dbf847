import type { Notation } from './notation.js';
import type { Zone } from './zone.js';

/** Where conversions are written. */
export interface Scope {
  readonly zone: Zone;
  readonly notation: Notation;
  /** `bind` repeats its expression. */
  readonly inline?: boolean;
  /** Gives SQL that stands for `expression` and is cheap to repeat. */
  bind(expression: string): string;
}

/** For the body of a lambda, where nothing can be named, and lenient SQL would be too long. */
export function inlineScope(zone: Zone, { timestampFormat, epochUnit }: Notation = {}): Scope {
  return {
    zone,
    notation: { timestampFormat, epochUnit },
    inline: true,
    bind: (expression) => `(${expression})`,
  };
}

const BOUND = /"#(\d+)\.\d+"/g;

/**
 * Named intermediate values over a scan, as nested `SELECT`s. DuckDB does not share a repeated
 * expression between the branches of a `CASE`, so without them each text would be parsed many times.
 */
export class Projection implements Scope {
  readonly zone: Zone;
  readonly notation: Notation;
  /** Whether the rows are so few that planning the statement takes longer than running it. */
  readonly fewRows: boolean;
  readonly #layers: string[][] = [];

  constructor(zone: Zone, notation: Notation = {}, fewRows = false) {
    this.fewRows = fewRows;
    this.notation = notation;
    this.zone = zone;
  }

  bind(expression: string): string {
    // A name carries its layer, and a value goes in the first layer above all that it uses.
    const used = [...expression.matchAll(BOUND)].map((match) => Number(match[1]));
    const depth = Math.min(Math.max(-1, ...used) + 1, this.#layers.length);
    const layer = (this.#layers[depth] ??= []);
    const name = `"#${depth}.${layer.length}"`;
    layer.push(`${expression} AS ${name}`);
    return name;
  }

  /** A relation with the columns of `source` and every bound value. */
  over(source: string): string {
    return this.#layers.reduce(
      (from, layer) => `(SELECT *, ${layer.join(', ')} FROM ${from})`,
      source,
    );
  }
}
