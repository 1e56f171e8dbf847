/** The arguments of the commands that hand a job to Flink, and look after it there. */
import { Option, type Command } from 'commander';
import { clusterPath, httpUrl, jobId, parallelism, path, setting } from './arguments.js';
import type { ExportOptions, SubmitOptions } from './commands/export.js';
import type { StatusOptions, StopOptions } from './commands/jobs.js';
import type { Status } from './status.js';

const GATEWAY_PORT = 8083;

interface Surroundings {
  readonly stop: AbortSignal;
  readonly formatOption: () => Option;
  readonly formulasOption: () => Option;
  readonly ended: (status: Status) => void;
}

function gatewayOption(): Option {
  return new Option('--flink <url>', "Flink's SQL Gateway")
    .argParser(httpUrl(GATEWAY_PORT))
    .makeOptionMandatory();
}

function translating(command: Command): Command {
  return command
    .argument('<file.sql>', "the script; relative paths in it start at the script's folder", path)
    .option('--parallelism <n>', "tasks for each operator (default: the cluster's)", parallelism)
    .option('--once', 'end at the input that is there when the job starts')
    .option('--from-data <dir>', "start at the Kafka offsets in a stopped engine's folder", path);
}

export function addFlinkCommands(program: Command, surroundings: Surroundings): void {
  const { stop, formatOption, formulasOption, ended } = surroundings;

  translating(program.command('export'))
    .description('print a script as Flink SQL')
    .addOption(new Option('--to <engine>', 'whose SQL').choices(['flink']).makeOptionMandatory())
    .action(async (file: string, options: ExportOptions) => {
      ended(await (await import('./commands/export.js')).exportScript(file, options));
    });

  translating(program.command('submit'))
    .description("run a script on Flink, and print the job's id")
    .addOption(gatewayOption())
    .addOption(
      new Option('--from-savepoint <path>', 'go on from where millrace stop left the job')
        .argParser(clusterPath)
        .conflicts('fromData'),
    )
    .option('--set <key=value>', "one of Flink's settings (repeatable)", setting)
    .action(async (file: string, options: SubmitOptions) => {
      ended(await (await import('./commands/export.js')).submit(file, options, stop));
    });

  program
    .command('status')
    .description('list the jobs on Flink, or show one')
    .argument('[job-id]', 'as submit printed it', jobId)
    .addOption(gatewayOption())
    .addOption(formatOption())
    .addOption(formulasOption())
    .action(async (id: string | undefined, options: StatusOptions) => {
      ended(await (await import('./commands/jobs.js')).status(id, options, stop));
    });

  program
    .command('stop')
    .description("stop a job on Flink with a savepoint, and print the savepoint's path")
    .argument('<job-id>', 'as submit printed it', jobId)
    .addOption(gatewayOption())
    .option('--savepoint-dir <dir>', 'a folder that every Flink process can write to', clusterPath)
    .action(async (id: string, options: StopOptions) => {
      ended(await (await import('./commands/jobs.js')).stopJob(id, options, stop));
    });
}
