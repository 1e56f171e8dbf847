/** The benchmark's input: records of mixed types, as CSV or JSON lines. */
export type Format = 'csv' | 'json';

const KINDS: readonly (readonly [
  type: string,
  value: (id: number) => string | number | boolean,
])[] = [
  ['BIGINT', (id) => id],
  ['VARCHAR', (id) => `item ${id % 9973} of the shop`],
  ['DOUBLE', (id) => (id % 1000) + 0.25],
  ['TIMESTAMP', (id) => `2024-03-${10 + (id % 19)} 10:${10 + (id % 47)}:00`],
  ['BOOLEAN', (id) => id % 3 === 0],
  ['DATE', (id) => `2024-03-${10 + (id % 17)}`],
  ['DECIMAL(12,2)', (id) => (id % 500) + 0.5],
];

function kindsOf(width: number): typeof KINDS {
  return Array.from({ length: width }, (_, at) => KINDS[at % KINDS.length] as (typeof KINDS)[0]);
}

/** The columns `c0`, `c1`, ... for `CREATE STREAM`. */
export function columnsOf(width: number): string {
  return kindsOf(width)
    .map(([type], at) => `c${at} ${type}`)
    .join(', ');
}

export function headerOf(format: Format, width: number): string {
  return format === 'csv'
    ? `${kindsOf(width)
        .map((_, at) => `c${at}`)
        .join(',')}\n`
    : '';
}

export function linesOf(format: Format, width: number, count: number): string {
  const kinds = kindsOf(width);
  const line = (id: number): string => {
    const values = kinds.map(([, value]) => value(id));
    if (format === 'csv') return `${values.join(',')}\n`;
    return `${JSON.stringify(Object.fromEntries(values.map((value, at) => [`c${at}`, value])))}\n`;
  };
  return Array.from({ length: count }, (_, id) => line(id)).join('');
}
