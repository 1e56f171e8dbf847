/** What connectors refuse on Flink, and what exported text shows of secrets. */
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { translateScript } from '../../src/flink/index.js';
import { scriptOf } from '../../src/flink/job.js';
import { tempFolder } from '../cli/process.js';
import { failureOf } from '../rig.js';

const KAFKA = "connector = 'kafka', brokers = 'broker.invalid', topic = 't'";
const MYSQL = "connector = 'mysql', url = 'mysql://app@db.invalid/ads'";
const COUNTS = 'SELECT n, count(*) AS c FROM s GROUP BY n';
const VIEW = 'CREATE MATERIALIZED VIEW v AS SELECT * FROM s';

const reading = (options: string, columns = 'n INT, day DATE', kind = 'STREAM'): string =>
  `CREATE ${kind} s (${columns})\nWITH (${options});\n${VIEW}`;
const writing = (options: string, query = 'SELECT * FROM s'): string =>
  `CREATE STREAM s (n INT) WITH (${KAFKA});\nCREATE SINK o WITH (${options}) AS ${query}`;
const file = (path: string): string => `connector = 'file', path = '${path}'`;

describe('refusals', () => {
  const FILES = {
    'a.csv': '1,2024-03-01\n1,2024-03-02\n',
    'a.csv.gz': gzipSync('1,2024-03-01\n'),
    'a.json': '[\n{"n": 1}\n]',
    'a.parquet': 'PAR1',
    'wide.csv': Buffer.from('\ufeffn,day\n', 'utf16le'),
    'title.csv': 'Sales\nn,day\n',
    'local.csv': '1,25/03/2024\n',
    'hive/day=2024-03-01/a.csv': '1\n',
    'hive/day=2024-03-01/a.json': '{"n":1}\n',
    'mixed/a.csv': 'n,day\n',
    'mixed/b.csv': 'day,n\n',
  };

  test.each([
    [
      reading("connector = 'generator', kind = 'rate'", 'value BIGINT'),
      'generator connector',
      'connector',
    ],
    [reading(`${file('a.csv')}, follow = true`), 'follow', 'follow'],
    [reading(`${KAFKA}, delimiter = '::'`), "delimiter = '::'", 'delimiter'],
    [reading(`${file('a.csv')}, timestamp_format = '%d %b %Y'`), '%b in', 'timestamp_format'],
    [reading(file('a.csv.gz')), 'gzip', 'path'],
    [reading(file('a.json')), 'JSON in an array', 'path'],
    [reading(file('a.parquet')), 'Parquet', 'path'],
    [reading(file('wide.csv')), 'utf-16le', 'path'],
    [reading(file('title.csv')), 'the title', 'path'],
    [reading(file('local.csv')), '"day" is written', 'path'],
    [reading(file('mixed')), 'mixed/b.csv', 'path'],
    [reading(file('hive/*/a.csv')), `"day" from a folder's name`, 'path'],
    [reading(file('hive/*/a.json')), `"day" from a folder's name`, 'path'],
    [reading(file('a.csv'), "n INT, f VARCHAR METADATA FROM 'path'"), 'METADATA', 'path'],
    [reading(file('nowhere')), 'does not exist', 'path'],
    [reading(file('a.csv'), 'n INT PRIMARY KEY, day DATE', 'TABLE'), 'repeats a key', 'path'],
    [reading(`${KAFKA}, format = 'csv', escape = '^'`), 'escape', 'escape'],
    [reading(`${KAFKA}, format = 'csv', null = 'NULL'`), 'NULL', 'null'],
    [reading(`${KAFKA}, encoding = 'gbk'`), 'gbk', 'encoding'],
    [reading(`${KAFKA}, start = 'latest'`, 'n INT PRIMARY KEY', 'TABLE'), 'upserts', 'start'],
    [
      reading(`${KAFKA.replace('topic', 'topic_pattern')}, start = '0:1'`),
      'offsets',
      'topic_pattern',
    ],
    [writing(`${KAFKA}, mode = 'changelog'`), 'changelog mode', 'mode'],
    [writing(`${MYSQL}, mode = 'complete'`, COUNTS), 'complete mode', 'mode'],
    [writing(`${MYSQL}, ssl_ca = 'ca.pem'`, COUNTS), 'ssl_ca', 'ssl_ca'],
    [writing(`${file('out')}, header = true`), 'with a header', 'header'],
    [writing(`${file('out.json.gz')}`), 'writing gzip', 'path'],
    [writing(`${file('out')}, escape_formulas = true`), 'escape_formulas', 'escape_formulas'],
    [writing(`${KAFKA}, null = 'NULL'`), "null = 'NULL'", 'null'],
    [writing(`${file('out')}, format = 'parquet'`), 'Parquet', 'format'],
    [
      writing("connector = 'redis', url = 'redis://cache.invalid'", COUNTS),
      'redis connector',
      'connector',
    ],
  ])('%#: $1', async (script, construct, option) => {
    const error = await failureOf(translateScript(script, { baseDir: await tempFolder(FILES) }));
    expect(error.message).toContain(construct);
    expect(error.hint).toBeTruthy();
    expect(error.line).toBe(2);
    expect(script.split('\n')[1]?.slice(error.column! - 1)).toMatch(new RegExp(`^${option} =`));
  });

  test.each([
    [reading(KAFKA, 'times TIMESTAMP[]'), 'column "times" as TIMESTAMP[]'],
    [writing(MYSQL, 'SELECT [n] AS ns FROM s'), 'column "ns" as INTEGER[]'],
    [writing(file('out'), COUNTS), 'a file sink in changelog mode'],
  ])('what no option names: $1', async (script, construct) => {
    const error = await failureOf(translateScript(script, { baseDir: '.' }));
    expect(error.message).toContain(construct);
    expect(error.line).toBeDefined();
  });
});

describe('secrets', () => {
  async function exported(script: string, submitting = false): Promise<string> {
    const job = await translateScript(script, { baseDir: '.', submitting });
    return [scriptOf(job), ...job.notices].join('\n');
  }
  const toMysql = (options: string) => exported(writing(`connector = 'mysql', ${options}`, COUNTS));

  test.each([
    "url = 'mysql://app:hunter2@db.invalid/ads'",
    "url = 'jdbc:mysql://db.invalid/ads?user=app&password=hunter2'",
    "url = 'mysql://db.invalid/ads', user = 'app', password = 'hunter2'",
    "url = 'mysql://app:hunter2@${MILLRACE_UNSET}/ads'",
    "url = 'mysql://app@${MILLRACE_UNSET}/ads', password = 'hunter2'",
  ])('a password is hidden: %s', async (options) => {
    const text = await toMysql(options);
    expect(text).not.toContain('hunter2');
    expect(text).toMatch(/'password' = '\*\*\*'|app:\*\*\*@/);
    expect(text).toContain('passwords and keys are written as ***');
  });

  test('variables stay, and need not be set', async () => {
    expect(await toMysql("url = '${MILLRACE_UNSET}'")).toContain(
      "'url' = 'jdbc:${MILLRACE_UNSET}'",
    );
    expect(
      await toMysql("url = 'mysql://app@db.invalid/ads', password = '${MILLRACE_UNSET}'"),
    ).toContain("'password' = '${MILLRACE_UNSET}'");
    expect(await exported(reading(`${file('${MILLRACE_UNSET}/in')}, format = 'json'`))).toContain(
      "'path' = 'file://${MILLRACE_UNSET}/in'",
    );
  });

  test('only submitting expands a variable', async () => {
    vi.stubEnv('MILLRACE_SECRET', 'hunter"2');
    onTestFinished(() => void vi.unstubAllEnvs());
    const script = reading(
      `${KAFKA}, sasl_username = 'app', sasl_password = '\${MILLRACE_SECRET}'`,
    );
    expect(await exported(script)).toContain('password="${MILLRACE_SECRET}";');
    expect(await exported(script)).not.toContain('hunter');
    // Without a sink, nothing is asked of the brokers.
    expect(await exported(script, true)).toContain('password="hunter\\"2";');
  });

  test("Kafka's password and private key are hidden", async () => {
    const text = await exported(
      reading(`${KAFKA}, sasl_username = 'app', sasl_password = 'hunter2',
        ssl_cert = '-----BEGIN CERTIFICATE-----', ssl_key = '-----BEGIN hunter2'`),
    );
    expect(text).not.toContain('hunter2');
    expect(text).toContain("'properties.security.protocol' = 'SASL_SSL'");
  });
});

test('append-only feedback goes into a MySQL table without a key', async () => {
  const script = `CREATE STREAM s (n INT) WITH (connector = 'kafka', brokers = 'kafka.invalid:9092', topic = 't', format = 'json');
    CREATE TABLE seen (n INT) WITH (connector = 'mysql', url = 'mysql://app@db.invalid/ads');
    CREATE SINK back INTO seen AS FROM s`;
  const { notices } = await translateScript(script, { baseDir: '.' });
  expect([...notices]).toContainEqual(expect.stringContaining('"seen" has no key'));
});
