/** MySQL tables, to look up and to write, through Flink's `jdbc` connector. */
import { locationOf, type Location } from '../../connectors/mysql/address.js';
import { duckdbFamily } from '../../connectors/mysql/types.js';
import type { Table } from '../../runtime/catalog/objects.js';
import type { ConnectorContext, SinkMode, TableContext } from '../../runtime/connector.js';
import { Options } from '../../runtime/options.js';
import { isFloat, isTimestamp, TIMESTAMPTZ } from '../../sql/schema.js';
import { maskSecrets } from '../../sql/secrets.js';
import { quoteString } from '../../sql/quote.js';
import { hasParts } from '../../sql/types.js';
import { fromMicros, microsOf } from '../expr/epoch.js';
import { flinkType } from '../expr/index.js';
import { Term } from '../expr/term.js';
import type { Draft } from '../job.js';
import { flinkName, refusal } from '../text.js';
import { concealed, declareTable, isWithheld, optionText, refusedOption } from './declaration.js';
import { requiredText, type Properties } from './declaration.js';
import { refuseOutput } from './spelling.js';
import { asText, keyOutputs, unchanged, type Output, type Target } from './target.js';

const REFRESH_MS = 10_000;
const CACHED_ROWS = 100_000;

function sslMode({ address, tlsOptional }: Location): string {
  const { ssl } = address;
  if (!ssl) return 'DISABLED&allowPublicKeyRetrieval=true';
  if (tlsOptional) return `PREFERRED&allowPublicKeyRetrieval=${address.allowPublicKeyRetrieval}`;
  if (!ssl.rejectUnauthorized) return 'REQUIRED';
  return ssl.verifyIdentity ? 'VERIFY_IDENTITY' : 'VERIFY_CA';
}

/** A URL with a variable cannot be taken apart. The driver reads a login in it as we do. */
function withheldAddress(draft: Draft, { options }: ConnectorContext): Properties {
  const written = requiredText(draft, options, 'url').trim();
  const masked = maskSecrets(`(url = ${quoteString(written)})`)
    .slice(8, -2)
    .replaceAll("''", "'");
  if (masked !== written) concealed(draft, '***');
  const hasLogin = /^\$\{|@|password=/i.test(written);
  const password = optionText(draft, options, 'password') ?? (hasLogin ? undefined : '');
  const user = optionText(draft, options, 'user') ?? /:\/\/([^:@/]*)[^/]*@/.exec(masked)?.[1];
  if (written.startsWith('${'))
    draft.notices.add(`fill in ${written} as mysql://user:password@host:port/database`);
  return {
    url: `jdbc:${masked.replace(/^jdbc:/i, '').replace(/^mariadb:/i, 'mysql:')}`,
    // Flink takes both of these or neither.
    ...(user !== undefined && password !== undefined
      ? { username: user, password: concealed(draft, password) }
      : {}),
  };
}

function tableProperties(draft: Draft, context: ConnectorContext): Properties {
  const { options } = context;
  if (options.has('ssl_ca')) {
    const wayRound =
      "add the authority to Java's trust store, and put sslMode=VERIFY_IDENTITY in the url";
    throw refusedOption(options, 'ssl_ca', wayRound, 'ssl_ca for MySQL');
  }
  const name = optionText(draft, options, 'table') ?? context.name;
  const [, qualifier, table = name] = /^([^.]+)\.(.+)$/s.exec(name) ?? [];
  if (isWithheld(draft, options, 'url')) {
    if (qualifier)
      draft.notices.add(`the url of "${context.name}" must name database ${qualifier}`);
    return { connector: 'jdbc', ...withheldAddress(draft, context), 'table-name': table };
  }
  const [user, password] = ['user', 'password'].map((one) => optionText(draft, options, one));
  const url = options.required('url');
  // The other options may hold variables that are not set.
  const location = locationOf({
    ...context,
    options: draft.reveal ? options : Options.of({ url, table: qualifier ? 'a.b' : 'b' }),
  });
  const { host, port } = location.address;
  const server = `${host.includes(':') ? `[${host}]` : host}:${port}`;
  const database = qualifier ?? encodeURIComponent(location.database);
  return {
    connector: 'jdbc',
    url: `jdbc:mysql://${server}/${database}?sslMode=${sslMode(location)}&rewriteBatchedStatements=true`,
    'table-name': table,
    username: user ?? location.address.user,
    password: concealed(draft, password ?? location.address.password),
  };
}

export async function declareLookup(
  draft: Draft,
  table: Table,
  context: TableContext,
): Promise<string> {
  const lines = table.inputColumns.map(({ name, type, computed, default: fallback }) => {
    const odd = computed || fallback ? 'a default or computed value' : `type ${type}`;
    const isText = duckdbFamily(type) === 'text' && type !== 'VARCHAR';
    if (computed || fallback || isText || type === TIMESTAMPTZ || duckdbFamily(type) === 'time') {
      throw refusal(
        `looking up column "${name}" of a MySQL table, with ${odd},`,
        'declare it as MySQL has it, and work out the rest in the query',
      );
    }
    return `${flinkName(name)} ${flinkType(type)}`;
  });
  const refresh = context.options.duration('refresh') ?? REFRESH_MS;
  const name = draft.names.take(`${table.name}_lookup`);
  declareTable(draft, name, lines, {
    ...tableProperties(draft, context),
    'lookup.cache': 'PARTIAL',
    'lookup.partial-cache.max-rows': String(CACHED_ROWS),
    'lookup.partial-cache.expire-after-write': refresh > 0 ? `${refresh} ms` : undefined,
    'lookup.partial-cache.cache-missing-key': 'true',
  });
  return name;
}

function mysqlColumn(output: Output, zone: string): Output {
  const { name, type, sql } = output;
  if (hasParts(type)) refuseOutput(output);
  if (type === TIMESTAMPTZ) {
    const inUtc = fromMicros(microsOf(new Term(`(${sql})`, type), zone), 'TIMESTAMP', zone);
    return asText(name, `CAST(${inUtc} AS STRING)`);
  }
  // As a timestamp it would pass through the JVM's zone, which may lack that hour.
  if (isTimestamp(type)) return asText(name, `CAST(${sql} AS STRING)`);
  if (!isFloat(type)) return unchanged(output);
  // MySQL has no NaN or infinity.
  return unchanged({
    ...output,
    sql: `CASE WHEN ABS(${sql}) <= 1.7976931348623157E308 THEN ${sql} END`,
  });
}

export function mysqlTarget(
  draft: Draft,
  context: TableContext,
  mode: SinkMode,
  outputs: readonly Output[],
  updating: boolean,
): Target {
  const { options, name } = context;
  if (mode === 'changelog' || mode === 'complete') {
    const wayRound =
      "use mode = 'update' with a key; for a single row, select a constant as its key";
    throw refusedOption(options, 'mode', wayRound, `a MySQL sink in ${mode} mode`);
  }
  const key = keyOutputs(context, outputs).map((one) => one.name);
  if (key.length === 0 && updating)
    throw refusal(`feedback of changing rows into "${name}"`, 'give the table a PRIMARY KEY');
  if (key.length === 0)
    draft.notices.add(`"${name}" has no key, so after a failure Flink may insert rows twice`);
  else if (updating)
    draft.notices.add('after a failure, a MySQL row that has left its result may stay');
  if (!draft.reveal) draft.notices.add('Flink creates no MySQL tables: create them, or use submit');
  return {
    columns: outputs.map((one) => mysqlColumn(one, draft.timezone)),
    key,
    properties: tableProperties(draft, context),
  };
}
