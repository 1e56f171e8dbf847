#!/usr/bin/env node
/** The `millrace` command: its arguments and its exit status. Commands load on first use. */
import { readFileSync } from 'node:fs';
import { Command, CommanderError, Option } from 'commander';
import { logged } from './activity.js';
import { httpUrl, path, port, size } from './arguments.js';
import type { FolderOptions } from './commands/backup.js';
import type { DemoOptions } from './commands/demo.js';
import type { RunOptions } from './commands/run.js';
import type { ServeOptions } from './commands/serve.js';
import type { ShellOptions } from './commands/shell.js';
import { DEFAULT_DATA, DEFAULT_HOST, DEFAULT_PORT } from './environment.js';
import { addFlinkCommands } from './flink.js';
import { Log, LOG_FORMATS, LOG_LEVELS, type LogOptions } from './log.js';
import { treatFormulas } from './output/csv.js';
import { FORMATS } from './output/printer.js';
import { DONE, FAILED, UsageError, WRONG_USAGE, type Status } from './status.js';
import { stopSignal } from './stop.js';

function formatOption(): Option {
  return new Option('--format <format>', 'how to print rows').choices(FORMATS).default('table');
}

function formulasOption(): Option {
  return new Option('--escape-formulas', "in CSV, put ' before text that a spreadsheet would run");
}

function memoryOption(): Option {
  return new Option('--memory-limit <size>', 'spill to disk beyond this, such as 512MB').argParser(
    size,
  );
}

function logFormatOption(): Option {
  return new Option('--log-format <format>', 'how to write the log on stderr')
    .choices(LOG_FORMATS)
    .env('MILLRACE_LOG_FORMAT')
    .default('text');
}

function logLevelOption(): Option {
  return new Option('--log-level <level>', 'how much to log (default: notice, or info for json)')
    .choices(LOG_LEVELS)
    .env('MILLRACE_LOG_LEVEL');
}

function failed(log: Log, error: unknown): Status {
  log.failure(error);
  return error instanceof UsageError ? WRONG_USAGE : FAILED;
}

/** Loads a command that opens an engine, while DuckDB does its share of the start. */
async function warmed<T>(load: () => Promise<T>): Promise<T> {
  const { preloadBuiltIns } = await import('../src/runtime/compile/queries/built-ins.js');
  const [, command] = await Promise.all([preloadBuiltIns(), load()]);
  return command;
}

async function main(stop: AbortSignal): Promise<Status> {
  const manifest = new URL('../../package.json', import.meta.url);
  const { version, description } = JSON.parse(readFileSync(manifest, 'utf8')) as {
    version: string;
    description: string;
  };
  // An empty variable is an unset one, as it is for the token.
  for (const name of ['MILLRACE_LOG_FORMAT', 'MILLRACE_LOG_LEVEL']) {
    if (process.env[name] === '') Reflect.deleteProperty(process.env, name);
  }
  let status: Status = DONE;
  const program = new Command('millrace')
    .description(description)
    .version(version)
    .showHelpAfterError('hint: add --help to see the usage')
    .exitOverride()
    .hook('preAction', (_, command) => {
      const options = command.opts<LogOptions & { escapeFormulas?: boolean }>();
      treatFormulas(options.escapeFormulas ?? false, (text) => new Log(options).warning(text));
    });

  program
    .command('run')
    .description('run a script, then stream until stopped')
    .argument('<file.sql>', "the script; relative paths in it start at the script's folder", path)
    .option('--data <dir>', 'keep state here, and resume from it', path)
    .option('--once', 'process the input that is there, then exit')
    .addOption(memoryOption())
    .addOption(formatOption())
    .addOption(formulasOption())
    .addOption(logFormatOption())
    .addOption(logLevelOption())
    .action(async (file: string, options: RunOptions) => {
      const { run } = await warmed(() => import('./commands/run.js'));
      const log = new Log(options);
      status = await logged(log, { command: 'run', version, data: options.data }, () =>
        run(file, options, log, stop).catch((error: unknown) => failed(log, error)),
      );
    });

  program
    .command('serve')
    .description('take SQL and rows over HTTP')
    .option('--data <dir>', 'keep state here', path, DEFAULT_DATA)
    .option('--host <host>', 'a loopback address, or any when MILLRACE_TOKEN is set', DEFAULT_HOST)
    .option('--port <port>', '0 picks a free one', port, DEFAULT_PORT)
    .option('--init <file.sql>', 'run this script first', path)
    .option(
      '--allow-path <dir>',
      'let SQL from the network reach files in this folder (repeatable)',
      (text, earlier: string[] = []) => [...earlier, path(text)],
    )
    .option('--standby', 'if the data folder is in use, wait and take over when it is free')
    .option('--paused', 'start with every view paused, until RESUME or the next start')
    .addOption(memoryOption())
    .addOption(logFormatOption())
    .addOption(logLevelOption())
    .action(async (options: ServeOptions) => {
      const { serve } = await warmed(() => import('./commands/serve.js'));
      const log = new Log(options);
      status = await logged(log, { command: 'serve', version, data: options.data }, () =>
        serve(options, log, stop).catch((error: unknown) => failed(log, error)),
      );
    });

  program
    .command('backup')
    .description('copy a data folder at one moment, whether or not its engine is running')
    .argument('<destination>', 'a new or empty folder', path)
    .option('--data <dir>', 'the data folder', path, DEFAULT_DATA)
    .action(async (destination: string, options: FolderOptions) => {
      status = await (await import('./commands/backup.js')).backup(destination, options, stop);
    });

  program
    .command('restore')
    .description('check a backup, and make a data folder of it')
    .argument('<source>', 'the backup', path)
    .option('--data <dir>', 'a new or empty folder', path, DEFAULT_DATA)
    .action(async (source: string, options: FolderOptions) => {
      status = await (await import('./commands/backup.js')).restore(source, options, stop);
    });

  program
    .command('salvage')
    .description('give up the damaged part of a log, so that its data folder opens again')
    .requiredOption('--data <dir>', 'the data folder', path)
    .action(async (options: FolderOptions) => {
      status = await (await import('./commands/backup.js')).salvage(options);
    });

  program
    .command('shell')
    .description('type SQL, or pipe it in')
    .addOption(
      new Option('--url <url>', 'talk to a server')
        .argParser(httpUrl(DEFAULT_PORT))
        .conflicts('data'),
    )
    .option('--data <dir>', 'open this data folder; with neither, nothing is kept', path)
    .addOption(memoryOption().conflicts('url'))
    .addOption(formatOption())
    .addOption(formulasOption())
    .action(async (options: ShellOptions) => {
      status = await (await import('./commands/shell.js')).shell(options, stop);
    });

  program
    .command('demo')
    .description('watch the top 3 ads of each province change live')
    .option('--port <port>', `where to take SQL (default: ${DEFAULT_PORT}, or a free one)`, port)
    .action(async (options: DemoOptions) => {
      const { demo } = await warmed(() => import('./commands/demo.js'));
      status = await demo(options, stop);
    });

  addFlinkCommands(program, { stop, formatOption, formulasOption, ended: (how) => (status = how) });

  try {
    await program.parseAsync();
    return status;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? DONE : WRONG_USAGE;
    return failed(new Log(), error);
  }
}

const status = await main(stopSignal());
// `exit` drops output that a pipe has not taken yet. Without it, an open stdin would hold us.
for (const stream of [process.stdout, process.stderr]) {
  await new Promise((resolve) => stream.write('', resolve));
}
process.exit(process.exitCode ?? status);
