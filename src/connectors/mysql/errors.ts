/** The driver's errors as ours. Those that time can cure are `unavailable`. */
import type { Options } from '../../runtime/options.js';
import { messageOf, MillraceError, type ErrorCode } from '../../sql/errors.js';
import type { Location } from './address.js';

export const NO_SUCH_TABLE = 1146;
export const DUPLICATE_KEY = 1062;
export const NO_PARENT_ROW = 1452;
export const DEADLOCK = 1213;
/** MySQL's `sql_require_primary_key`, and MariaDB's `innodb_force_primary_key`. */
export const NEEDS_PRIMARY_KEY = [3750, 1173];
const UNKNOWN_DATABASE = 1049;
const ACCESS_DENIED = [1045, 1130, 1698, 3159];
const NOT_GRANTED = [1044, 1142, 1143, 1227];

/** Too many connections, a shutdown, a lock timeout, a deadlock, a killed query, a failover. */
const TRANSIENT = [
  1020, 1040, 1047, 1053, 1152, 1158, 1159, 1160, 1161, 1203, 1205, 1213, 1226, 1290, 1317, 1412,
  1792, 1836, 1927, 4031,
];

type Hints = readonly (readonly [numbers: readonly number[], hint: string])[];

/** The server knows the password, or does not ask for it, and turns the user away. */
const LOGIN_HINTS: Hints = [
  [[3118, 3955, 4150, 4151], 'the account is locked; unlock it with ALTER USER ... ACCOUNT UNLOCK'],
  [[1820, 1862], 'the password has expired; set a new one with ALTER USER'],
  [[1129], 'the server has blocked this host after failed connections; flush its host cache'],
  [[1251, 1524], 'give the user the caching_sha2_password or mysql_native_password plugin'],
];

/** The server refuses a row for its values, and would take other rows. */
const ROW_HINTS: Hints = [
  [
    [DUPLICATE_KEY],
    'another row holds that unique value, or an AUTO_INCREMENT column has run out; change that row, the index or the column',
  ],
  [[167, 1467], 'the AUTO_INCREMENT column has run out; give it a larger type'],
  [[1216, 1217, 1451, NO_PARENT_ROW, 1761], 'add or remove the rows that the foreign key names'],
  [[1048, 1263, 1364, 1423], 'give the column a value, or a default in MySQL'],
  [[1369, 1643, 1644, 3819, 4025], 'a check or a trigger refuses the row; change it in MySQL'],
  [
    [1118, 1264, 1265, 1292, 1300, 1366, 1367, 1406, 1525, 1526, 1690, 3140, 3141, 3854, 3988],
    'alter the table in MySQL, so that the value fits',
  ],
];

const TABLE_HINTS: Hints = [
  ...ROW_HINTS,
  [[NO_SUCH_TABLE], 'create the table in MySQL'],
  [[1054], 'alter the table in MySQL, so that it has the column'],
  [[3, 1021, 1114], "make room on the server's disk"],
];

const hintFor = (hints: Hints, number: number | undefined): string | undefined =>
  hints.find(([numbers]) => numbers.includes(number ?? 0))?.[1];

/** The server's number for an error, also once `explain` has wrapped it. */
export function numberOf(error: unknown): number | undefined {
  if (error instanceof MillraceError) return numberOf(error.cause);
  const { errno, sqlMessage } = Object(error) as { errno?: number; sqlMessage?: string };
  return sqlMessage === undefined ? undefined : errno;
}

/** Whether a statement failed because of some row in it. Its transaction is still open. */
export function isRowRefusal(error: unknown): error is MillraceError {
  if (!(error instanceof MillraceError)) return false;
  return error.code === 'limit_exceeded' || hintFor(ROW_HINTS, numberOf(error)) !== undefined;
}

/** Whether the driver's error says that the server is there, but agrees on no TLS. */
export function isTlsFailure(error: unknown): boolean {
  const { code = '' } = Object(error) as { code?: string };
  return /SSL/.test(code) && !/ECONNRESET|EPIPE|socket disconnected/.test(messageOf(error));
}

/** `error` is what the driver gave. The result points at the option that is most likely wrong. */
export function explain(error: unknown, location: Location, options: Options): MillraceError {
  const { host, port, user } = location.address;
  const server = `MySQL at ${host}:${port}`;
  const { code: name = '' } = Object(error) as { code?: string };
  const reason = messageOf(error) || name;
  const number = numberOf(error);
  // The driver's own error holds the whole statement.
  const cause = { errno: number, sqlMessage: reason };
  const at = (option: string, code: ErrorCode, message: string, hint: string): MillraceError =>
    new MillraceError(code, message, { hint, cause, offset: options.error(option, '').offset });
  const denied = `${server} denied access to user '${user}'`;

  if (number === undefined) {
    if (isTlsFailure(error)) {
      const hint = "check sslMode in the url, and give the server's authority as ssl_ca";
      return at('url', 'invalid_option', `no TLS connection to ${server}: ${reason}`, hint);
    }
    if (name === 'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED') {
      const hint =
        'use TLS, or on a network that you trust add allowPublicKeyRetrieval=true to the url';
      return at(
        'url',
        'invalid_option',
        `${denied}: the password cannot be sent without TLS`,
        hint,
      );
    }
    const hint = 'check the host and port in the url, and that the server is running';
    return at('url', 'unavailable', `cannot reach ${server}: ${reason}`, hint);
  }
  if (TRANSIENT.includes(number))
    return at('url', 'unavailable', `${server} is not ready: ${reason}`, 'check the server');
  if (ACCESS_DENIED.includes(number)) {
    const hint = 'check the user and the password, and sslMode in the url if the server wants TLS';
    return at('url', 'invalid_option', denied, hint);
  }
  const loginHint = hintFor(LOGIN_HINTS, number);
  if (loginHint) return at('url', 'invalid_option', `${denied}: ${reason}`, loginHint);
  if (number === UNKNOWN_DATABASE) {
    const message = `${server} has no database "${location.database}"`;
    return at('url', 'invalid_option', message, 'create it, or correct the url');
  }
  if (NOT_GRANTED.includes(number))
    return at('table', 'forbidden', `${server} refused: ${reason}`, 'GRANT the user that right');
  const hint = `${hintFor(TABLE_HINTS, number) ?? `see MySQL's error ${number}`}; undelivered rows are kept, and are tried again`;
  return at('table', 'invalid_input', `MySQL table "${location.name}": ${reason}`, hint);
}
