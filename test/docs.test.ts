/**
 * Runs the examples in README.md and docs/*.md. Each page gets a fresh engine in a temporary
 * folder that holds a copy of examples/, and its blocks run in order. The info string decides:
 *
 *   ```sql               runs, and must succeed. As in `millrace run`, a batch runs only for FLUSH
 *                        or a SELECT. A SUBSCRIBE is closed after its snapshot.
 *   ```sql error         must fail; with `error=not_found`, with that code.
 *   ```ts                runs as a module of its own, in which 'millrace' is the built package.
 *   ```sh run            runs in a shell, where `npx millrace` is the built command.
 *   ```sql syntax        is not run: a grammar, or SQL that needs an outside service. Likewise ts.
 *   ```csv file=a/b.csv  is written to that path first, whatever its language.
 *   ```text result       is what the block before it gave: a program's stdout, or a sql block's
 *                        last result as `millrace run` prints it. `csv result` and `json result`
 *                        are the other formats; JSON may be laid out freely.
 *
 * Other blocks are ignored.
 */
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cp, mkdir, readdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { printRows } from '../cli/output/printer.js';
import { Engine, MillraceError, type Result } from '../src/index.js';
import { ROOT, tempFolder } from './cli/process.js';

interface Block {
  readonly language: string;
  readonly flags: ReadonlyMap<string, string | undefined>;
  readonly text: string;
  readonly line: number;
}

/** A program's stdout, or a statement's result. */
type Shown = string | { readonly command: string; readonly result: Result } | undefined;

function blocksOf(page: string): Block[] {
  return [...page.matchAll(/^( *)```(.*)\n([^]*?)^\1```$/gm)].map((match) => {
    const [, indent = '', info = '', body = ''] = match;
    const [language = '', ...flags] = info.trim().split(/\s+/);
    return {
      language,
      flags: new Map(flags.map((flag) => flag.split(/=(.*)/, 2) as [string, string | undefined])),
      text: body.replace(new RegExp(`^${indent}`, 'gm'), ''),
      line: page.slice(0, match.index).split('\n').length,
    };
  });
}

async function runSql(engine: Engine, sql: string): Promise<Shown> {
  let last: Shown;
  for await (const outcome of engine.script(sql)) {
    if ('result' in outcome) {
      last = outcome;
    } else {
      await outcome.subscription.columns;
      await outcome.subscription.close();
    }
  }
  return last;
}

async function runModule(folder: string, { text, line }: Block): Promise<Shown> {
  const compilerOptions = { module: ts.ModuleKind.ES2022, target: ts.ScriptTarget.ES2022 };
  const path = join(folder, `example-${line}.mjs`);
  await writeFile(path, ts.transpileModule(text, { compilerOptions }).outputText);
  return stdoutOf(folder, process.execPath, path);
}

async function stdoutOf(cwd: string, command: string, ...args: string[]): Promise<string> {
  // Offline, npx cannot fetch a package of this name if the link to ours is broken.
  const env = { ...process.env, FORCE_COLOR: undefined, npm_config_offline: 'true' };
  return (await promisify(execFile)(command, args, { cwd, env, timeout: 60_000 })).stdout;
}

function checkResult({ language, text }: Block, shown: Shown): void {
  if (shown === undefined) throw new Error('the block before this one gave no result');
  let printed = '';
  if (typeof shown === 'string') {
    printed = shown;
  } else {
    const format = language === 'json' || language === 'csv' ? language : 'table';
    printRows({ write: (part) => (printed += part) }, format, shown.command, shown.result);
  }
  if (language === 'json') expect(JSON.parse(printed)).toEqual(JSON.parse(text));
  else expect(printed.trimEnd()).toBe(text.trimEnd());
}

async function runBlock(engine: Engine, folder: string, block: Block, last: Shown): Promise<Shown> {
  const { language, flags, text } = block;
  const file = flags.get('file');
  if (file !== undefined) {
    await mkdir(dirname(join(folder, file)), { recursive: true });
    await writeFile(join(folder, file), text);
  } else if (flags.has('result')) {
    checkResult(block, last);
  } else if (flags.has('error')) {
    const error = await runSql(engine, text).catch((thrown: unknown) => thrown);
    expect(error).toBeInstanceOf(MillraceError);
    if (flags.get('error')) expect(error).toMatchObject({ code: flags.get('error') });
  } else if (flags.has('run')) {
    return stdoutOf(folder, 'sh', '-ec', text);
  } else if (!flags.has('syntax')) {
    if (language === 'sql') return runSql(engine, text);
    if (language === 'ts') return runModule(folder, block);
  }
  return undefined;
}

const docs = (await readdir(join(ROOT, 'docs'))).filter((name) => name.endsWith('.md'));
const pages = await Promise.all(
  ['README.md', ...docs.map((name) => `docs/${name}`)].map(async (name) => {
    const text = await readFile(join(ROOT, name), 'utf8');
    return { name, text, blocks: blocksOf(text) };
  }),
);
const withExamples = pages.filter(({ blocks }) =>
  blocks.some(({ language }) => language === 'sql' || language === 'ts'),
);

test.each(withExamples)('the examples in $name work', async ({ name, blocks }) => {
  const folder = await tempFolder();
  await cp(join(ROOT, 'examples'), join(folder, 'examples'), { recursive: true });
  await mkdir(join(folder, 'node_modules/.bin'), { recursive: true });
  await symlink(join(ROOT, 'dist/cli/main.js'), join(folder, 'node_modules/.bin/millrace'));
  await symlink(ROOT, join(folder, 'node_modules/millrace'));
  const quiet = (): void => undefined;
  const engine = await Engine.open({
    baseDir: folder,
    autoStart: false,
    print: quiet,
    onWarning: quiet,
  });
  try {
    let last: Shown;
    for (const block of blocks) {
      last = await runBlock(engine, folder, block, last).catch((error: Error) => {
        error.message = `${name}:${block.line}: ${error.message}`;
        throw error;
      });
    }
  } finally {
    await engine.close();
  }
});

test('every link leads to a file that the package ships', () => {
  const shipped = (path: string) =>
    /^(docs|examples|README|LICENSE)/.test(path) && existsSync(join(ROOT, path));
  const broken = pages.flatMap(({ name, text }) =>
    [...text.replace(/```[^]*?```|`.*?`/g, '').matchAll(/\]\((?!\w+:)([^)#]+)[^)]*\)/g)]
      .filter(([, target = '']) => !shipped(join(dirname(name), target)))
      .map(([, target]) => `${name}: ${target}`),
  );
  expect(broken).toEqual([]);
});

test('every link to a heading leads to one', () => {
  const anchors = pages.flatMap(({ name, text }) =>
    [...text.matchAll(/^#+ (.*)/gm)].map(
      ([, title = '']) =>
        `${name}#${title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-')}`,
    ),
  );
  const links = pages.flatMap(({ name, text }) =>
    [...text.matchAll(/\]\((?!\w+:)([^)#]*)(#[^)]+)\)/g)].map(
      ([, page, anchor]) => (page ? join(dirname(name), page) : name) + anchor,
    ),
  );
  expect(links.filter((link) => !anchors.includes(link))).toEqual([]);
});

test('every path in the code of architecture.md exists', async () => {
  const text = await readFile(join(ROOT, 'docs/architecture.md'), 'utf8');
  const code = text.match(/```[^]*?```|`.*?`/g)?.join('\n') ?? '';
  const paths = code.match(/[\w.-]+(\/[\w.-]+)+|(?<![\w*.-])\w[\w.-]*\.[jt]s\b/g) ?? [];
  const exists = (path: string) =>
    ['.', 'src', 'src/runtime'].some((base) => existsSync(join(ROOT, base, path)));
  expect(paths).toContain('engine/open.ts');
  expect(paths.filter((path) => !exists(path))).toEqual([]);
});
