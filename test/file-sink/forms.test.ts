import { readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { dataFolder, rig } from '../rig.js';

async function sinkingTo(path: string, options = '', columns = 'n INT, k VARCHAR') {
  const baseDir = await dataFolder();
  const t = await rig({ baseDir, durable: true });
  await t.sql(`CREATE STREAM s (${columns});
    CREATE SINK o FROM s WITH (connector = 'file', path = '${path}'${options && `, ${options}`})`);
  const out = join(baseDir, path);
  /** The extension and the text of each visible file. */
  const files = async () => {
    const names = (await readdir(out)).filter((name) => !name.startsWith('.')).sort();
    const read = async (name: string) => {
      const bytes = await readFile(join(out, name));
      return [name.replace(/^[^.]*/, ''), String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes)];
    };
    return Promise.all(names.map(read));
  };
  const add = (values: string) => t.sql(`INSERT INTO s VALUES ${values}; FLUSH`);
  return Object.assign(t, { out, files, add });
}

describe("the end of a sink's path", () => {
  const [CSV, TSV] = ['n,k\n1,a\n2,b\n', 'n\tk\n1\ta\n2\tb\n'];
  const JSON_LINES = '{"n":1,"k":"a"}\n{"n":2,"k":"b"}\n';

  test.each([
    ['o.csv.gz', '', '.csv.gz', CSV],
    ['o.tsv', '', '.tsv', TSV],
    ['o.TSV.GZ', '', '.tsv.gz', TSV],
    ['o.json.gz', '', '.json.gz', JSON_LINES],
    ['o.jsonl.gz', '', '.json.gz', JSON_LINES],
    ['o.ndjson', '', '.json', JSON_LINES],
    ['o.gz', "format = 'json'", '.json.gz', JSON_LINES],
    ['o.tsv', "delimiter = ','", '.csv', CSV],
    ['o.csv.gz', "mode = 'complete'", '.csv.gz', CSV],
  ])('%s %s gives %s, across a restart', async (path, options, extension, text) => {
    const t = await sinkingTo(path, options);
    await t.add("(1, 'a')");
    await t.restart();
    await t.add("(2, 'b')");
    expect(await t.files()).toEqual([[extension, text]]);
  });

  test('a stream reads a growing gzip file once', async () => {
    const t = await sinkingTo('o.tsv.gz');
    await t.sql(`CREATE STREAM back (n INT, k VARCHAR) WITH (connector = 'file', path = 'o.tsv.gz');
      CREATE MATERIALIZED VIEW m AS FROM back`);
    for (const n of [1, 2, 3]) await t.add(`(${n}, 'a,b'); FLUSH`);
    expect(await t.rows('FROM m ORDER BY n')).toEqual([1, 2, 3].map((n) => [n, 'a,b']));
  });

  test.each(['o.csv.gz', 'o.tsv', 'o.json.gz'])(
    'changes nothing for a sink that wrote plain CSV to %s',
    async (path) => {
      const t = await sinkingTo(path);
      await t.add("(0, 'x')");
      await t.engine.close();
      // The folder as the earlier release left it: an open file, and a piece to publish.
      const [hidden = '', written = ''] = (await readdir(t.out)).sort();
      const ledgerPath = join(t.out, hidden, '.ledger');
      const ledger = JSON.parse(await readFile(ledgerPath, 'utf8')) as { open: object[] };
      const name = written.replace(/\..*/, '.csv');
      await rm(join(t.out, written));
      await writeFile(join(t.out, name), 'n,k\n0,x\n');
      await writeFile(join(t.out, hidden, '.piece-0'), 'n,k\n1,a\n');
      const open = [{ ...ledger.open[0], name, bytes: 8 }];
      const pieces = [{ folder: '', name: '.piece-0', bytes: 8 }];
      const older = { ...ledger, extension: undefined, moves: [], open, pieces };
      await writeFile(ledgerPath, JSON.stringify(older));
      for (const row of ["(2, 'b')", "(3, 'c')"]) {
        await t.restart();
        await t.add(row);
      }
      expect(await t.files()).toEqual([['.csv', 'n,k\n0,x\n1,a\n2,b\n3,c\n']]);
    },
  );

  test('changes nothing for a complete result that is plain CSV', async () => {
    const t = await sinkingTo('o.tsv', "mode = 'complete'");
    await t.add("(1, 'a')");
    const name = (await readdir(t.out)).find((one) => one.startsWith('result')) ?? '';
    await rename(join(t.out, name), join(t.out, name.replace('.tsv', '.csv')));
    await t.add("(2, 'b')");
    expect(await t.files()).toEqual([['.csv', CSV]]);
  });
});

describe('CSV styles', () => {
  const ROWS = String.raw`(1, ''), (NULL, NULL), (3, 'a,"b''\'), (4, '\N'), (5, e'x\ny')`;
  const STYLES = [
    ['', `1,""\n,\n3,"a,""b'\\"\n4,\\N\n5,"x\ny"\n`],
    ["quote = ''''", `1,''\n,\n3,'a,"b''\\'\n4,\\N\n5,'x\ny'\n`],
    ["escape = '\\'", `1,""\n,\n3,"a,\\"b'\\\\"\n4,"\\\\N"\n5,"x\ny"\n`],
    ["null = '\\N'", `1,""\n\\N,\\N\n3,"a,""b'\\"\n4,"\\N"\n5,"x\ny"\n`],
    ["quote = '', escape = '\\', null = '\\N'", `1,\n\\N,\\N\n3,a\\,"b'\\\\\n4,\\\\N\n5,x\\ny\n`],
  ];

  test.each(STYLES)('keep every value apart: %s', async (options, text) => {
    const t = await sinkingTo('o', options);
    await t.add(ROWS);
    await t.add("(6, 'z')");
    expect(await t.files()).toEqual([['.csv', `n,k\n${text}6,z\n`]]);
    await t.sql(`CREATE TABLE back (n INT, k VARCHAR)
      WITH (connector = 'file', path = 'o'${options && `, ${options}`}); FLUSH`);
    // A line without any value is no record.
    const rows = (name: string) => t.rows(`FROM ${name} WHERE n IS NOT NULL ORDER BY n`);
    expect(await rows('back')).toEqual(await rows('s'));
  });

  test('a row of one null is an empty line', async () => {
    const t = await sinkingTo('o', '', 'k VARCHAR');
    await t.add("(''), (NULL), ('a')");
    expect(await t.files()).toEqual([['.csv', 'k\n""\n\na\n']]);
  });

  test.each([
    ["quote = ''", 'column "k" could run into the next field or row'],
    ["quote = ','", 'invalid quote'],
    ["escape = 'ab'", 'invalid escape'],
    ["null = 'a,b'", 'invalid null'],
    ["format = 'json', escape_formulas = true", 'the json format has no escape_formulas'],
  ])('%s is refused', async (options, message) => {
    await expect(sinkingTo('o', options)).rejects.toThrow(message);
  });
});

describe('formulas', () => {
  const FORMULAS = ['=1+1', '+A1', '-2+3', '@SUM(A1)', '\tx', ' =1'];
  const HARMLESS = ['-5', '-1.5e3', '-', 'a=b', '1-2'];
  const rowsOf = (texts: string[]) => texts.map((text) => `(-1, '${text}')`).join();

  test('are escaped in text and in the header', async () => {
    const t = await sinkingTo('o', 'escape_formulas = true', '"=n" INT, k VARCHAR');
    await t.add(rowsOf(FORMULAS));
    await t.add(rowsOf(HARMLESS));
    const lines = [...FORMULAS.map((text) => `'${text}`), ...HARMLESS].map((k) => `-1,${k}\n`);
    expect(await t.files()).toEqual([['.csv', `'=n,k\n${lines.join('')}`]]);
    expect(t.warnings).toEqual([]);
  });

  test.each([...FORMULAS.map((text) => [text, '']), ['=1', "null = 'x'"]])(
    'bring one warning when %j is written as it is %s',
    async (text = '', options) => {
      const t = await sinkingTo('o', options);
      await t.add(rowsOf(HARMLESS));
      expect(t.warnings).toEqual([]);
      await t.add(rowsOf([text]));
      await t.add(rowsOf([text]));
      expect(t.warnings).toEqual([expect.stringMatching(/"k".*escape_formulas = true/)]);
      expect((await t.files())[0]?.[1]).toContain(`-1,${text}\n`);
    },
  );
});
