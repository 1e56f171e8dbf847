/** `npm run -s services`: starts the servers, prints their addresses, and stops them on a signal. */
import { parseArgs } from 'node:util';
import * as kafka from './kafka.js';
import * as mariadb from './mariadb.js';
import * as oracle from './mysql.js';
import * as redis from './redis.js';

const USAGE = `usage: npm run -s services -- [--mysql mariadb|oracle] [--brokers 1|3]

Starts throw-away Kafka, MySQL and Redis servers on loopback, and prints their addresses as one
line of JSON. Ctrl-C or SIGTERM stops them and deletes their data.

  --mysql mariadb   MariaDB, which must be installed (the default)
  --mysql oracle    Oracle's MySQL: the program that MILLRACE_MYSQLD names, or else conda-forge's
                    build, which micromamba installs into ~/.cache/millrace
  --brokers 1       One Kafka broker (the default)
  --brokers 3       A cluster of three, which survives the death of any one
  --help            Shows this text`;

const CHOICES = {
  brokers: new Map([
    ['1', kafka],
    ['3', { missing: kafka.missing, start: kafka.startCluster }],
  ]),
  mysql: new Map(Object.entries({ mariadb, oracle })),
};

/** The servers to start, each under its name in the printed line. Undefined for `--help`. */
function chosen() {
  const { values } = parseArgs({
    options: {
      brokers: { type: 'string', default: '1' },
      mysql: { type: 'string', default: 'mariadb' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const pick = (flag) => {
    const choices = CHOICES[flag];
    if (choices.has(values[flag])) return choices.get(values[flag]);
    throw new Error(`--${flag} takes ${[...choices.keys()].join(' or ')}, not '${values[flag]}'`);
  };
  if (values.help) return undefined;
  return Object.entries({ kafka: pick('brokers'), mysql: pick('mysql'), redis });
}

async function serve(modules) {
  const lacking = modules.flatMap(([, module]) => module.missing() ?? []);
  if (lacking.length > 0) {
    console.error(lacking.join('\n'));
    return 1;
  }
  const signalled = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  const starting = modules.map(([, module]) => module.start());
  const outcomes = await Promise.race([Promise.allSettled(starting), signalled]);
  // Each server has a watchdog, which clears up after one that is still starting.
  if (!Array.isArray(outcomes)) return 0;

  const failures = outcomes.filter(({ status }) => status === 'rejected');
  for (const { reason } of failures) console.error(reason.message);
  if (failures.length === 0) {
    const addresses = modules.map(([name], at) => [name, outcomes[at].value.address]);
    console.log(JSON.stringify(Object.fromEntries(addresses)));
    await signalled;
  }
  await Promise.all(outcomes.map(({ value }) => value?.stop()));
  return failures.length === 0 ? 0 : 1;
}

function main() {
  try {
    const modules = chosen();
    if (modules) return serve(modules);
    console.log(USAGE);
    return 0;
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    return 2;
  }
}

process.exit(await main());
