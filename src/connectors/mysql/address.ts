/** Reads a `mysql://` or `jdbc:mysql://` URL and the options that go with it. */
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import type { ConnectorContext } from '../../runtime/connector.js';
import type { Options } from '../../runtime/options.js';
import { messageOf } from '../../sql/errors.js';
import { unescaped } from '../addresses.js';
import { quoteIdentifier } from './quote.js';

export interface Tls {
  readonly rejectUnauthorized: boolean;
  readonly verifyIdentity: boolean;
  readonly ca?: string;
}

export interface Address {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly password: string;
  readonly ssl?: Tls;
  /** Without TLS, the password may be encrypted with whatever key the server sends. */
  readonly allowPublicKeyRetrieval: boolean;
}

export interface Location {
  readonly address: Address;
  /** A server that has no TLS is used without it. */
  readonly tlsOptional: boolean;
  readonly database: string;
  /** As users know it, and as SQL. */
  readonly name: string;
  readonly table: string;
}

export const LOCATION_OPTIONS = ['url', 'table', 'user', 'password', 'ssl_ca'];

const FORM = "write it as 'mysql://user:password@host:port/database'";

// Not `URL`, which would take part of a password that holds a / or a # for the host, and show it.
const SCHEME = '^(?:jdbc:)?(?:mysql|mariadb)://';
const REST = String.raw`(?<host>[\w.-]+|\[[\da-f:.]+\])(?::(?<port>\d{1,5}))?(?:/(?<database>[^?@/]*))?(?:\?(?<query>\w.*=.*)?)?$`;
const PATTERNS = [`${SCHEME}${REST}`, `${SCHEME}(?<user>[^:]*?)(?::(?<password>.*))?@${REST}`];

/** The URL's parameters, by names in lower case without punctuation. */
function parametersOf(query = ''): Map<string, string> {
  const pairs = query.split('&').map((pair) => /^([^=]*)=?(.*)$/s.exec(pair) ?? []);
  return new Map(
    pairs.map(([, name = '', value]) => [
      name.toLowerCase().replace(/[-_]/g, ''),
      unescaped(value) ?? '',
    ]),
  );
}

const isTrue = (value = 'false'): boolean => !/^(false|no|0)$/i.test(value);

function tlsMode(parameters: ReadonlyMap<string, string>, options: Options): string {
  const named = parameters.get('sslmode');
  if (named !== undefined) return named.toLowerCase().replace('-', '_');
  const isOn = (name: string): boolean => isTrue(parameters.get(name));
  if (isOn('ssl') || options.has('ssl_ca')) return 'verify_identity';
  if (!isOn('usessl') && !isOn('requiressl'))
    return parameters.has('usessl') || parameters.has('ssl') ? 'disabled' : 'preferred';
  if (isOn('verifyservercertificate')) return 'verify_ca';
  return isOn('requiressl') ? 'required' : 'preferred';
}

function authority(context: ConnectorContext): string | undefined {
  const path = context.options.string('ssl_ca');
  if (path === undefined) return undefined;
  const resolved = context.resolvePath(path);
  try {
    return readFileSync(resolved, 'utf8');
  } catch (error) {
    const message = `cannot read ssl_ca: ${messageOf(error)}`;
    throw context.options.error('ssl_ca', message, 'give the path of a PEM file');
  }
}

function tlsOf(mode: string, host: string, context: ConnectorContext): Tls | undefined {
  if (mode === 'disabled') return undefined;
  if (mode === 'preferred' || mode === 'required')
    return { rejectUnauthorized: false, verifyIdentity: false };
  if (!['verify_ca', 'verify_identity', 'verify_full'].includes(mode)) {
    const hint = 'sslMode is DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY';
    throw context.options.error('url', 'the url has an unknown sslMode', hint);
  }
  // For an IP address the driver would check the certificate against the name "localhost".
  if (mode !== 'verify_ca' && isIP(host)) {
    const hint = "use the server's name in the url, or add sslMode=VERIFY_CA to it";
    throw context.options.error(
      'url',
      "a server's identity is verified by name, not by IP address",
      hint,
    );
  }
  return { rejectUnauthorized: true, verifyIdentity: mode !== 'verify_ca', ca: authority(context) };
}

/** It reads the environment, so call it when the server is needed. No error shows the URL. */
export function locationOf(context: ConnectorContext): Location {
  const { options } = context;
  const url = options.required('url').trim();
  const parts = PATTERNS.map((pattern) => new RegExp(pattern, 'is').exec(url)).find(
    Boolean,
  )?.groups;
  const port = Number(parts?.port ?? 3306);
  if (!parts?.host || port < 1 || port > 65535)
    throw options.error('url', 'the url is not a MySQL URL', FORM);

  const parameters = parametersOf(parts.query);
  const credential = (name: string): string =>
    options.string(name) ?? unescaped(parts[name]) ?? parameters.get(name) ?? '';
  const name = options.string('table') ?? context.name;
  const [, qualifier, table = name] = /^([^.]+)\.(.+)$/s.exec(name) ?? [];
  const database = qualifier ?? unescaped(parts.database);
  if (!database) throw options.error('url', 'the url names no database', FORM);
  const host = parts.host.replace(/^\[|\]$/g, '');
  const mode = tlsMode(parameters, options);
  return {
    address: {
      host,
      port,
      user: credential('user'),
      password: credential('password'),
      ssl: tlsOf(mode, host, context),
      allowPublicKeyRetrieval: isTrue(parameters.get('allowpublickeyretrieval')),
    },
    tlsOptional: mode === 'preferred',
    database,
    name,
    table: `${quoteIdentifier(database)}.${quoteIdentifier(table)}`,
  };
}
