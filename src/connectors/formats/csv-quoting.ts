/** How CSV protects the delimiters and line breaks in a field, and the options that say so. */
import type { Options } from '../../runtime/options.js';

export interface Quoting {
  /** Empty where quotes are text like any other. */
  readonly quote: string;
  /** Empty where a quote is escaped only by doubling it. */
  readonly escape: string;
  /** Whether the escape also works outside quotes, as in MySQL's exports and not in Spark's. */
  readonly bare: boolean;
}

export const RFC_4180: Quoting = { quote: '"', escape: '', bare: false };

/** What Hive and MySQL write for null. */
export const BACKSLASH_N = '\\N';

/** Each is undefined if its option is not set. */
export interface GivenQuoting {
  readonly quote?: string;
  /** Empty if the option is empty or is the quote itself. */
  readonly escape?: string;
  readonly nullText?: string;
}

export const QUOTING_OPTIONS = ['quote', 'escape', 'null'];

export function delimiterOf(options: Options): string | undefined {
  const delimiter = options
    .string('delimiter')
    ?.replaceAll('\\t', '\t')
    .replace(/^\\(001|x01|u0001)$/, '\x01');
  if (delimiter === undefined) return undefined;
  if (/^[^"\r\n\0]+$/.test(delimiter) && Buffer.byteLength(delimiter) <= 4) return delimiter;
  throw options.error(
    'delimiter',
    `invalid delimiter '${options.shown('delimiter')}'`,
    "a delimiter is one to four bytes, with no quote or line break; a tab is '\\t'",
  );
}

/** Checks the options `quote`, `escape` and `null`. */
export function givenQuoting(options: Options): GivenQuoting {
  const delimiter = delimiterOf(options);
  const invalid = (name: string, hint: string): Error =>
    options.error(name, `invalid ${name} '${options.shown(name)}'`, hint);
  const mark = (name: string, example: string): string | undefined => {
    // In the SQL of Spark and MySQL, one backslash is written as two.
    const value = options.string(name)?.replace(/^\\\\$/, '\\');
    if (!value || (/^[!-/:-@[-`{-~]$/.test(value) && !(delimiter ?? ',').includes(value)))
      return value;
    const hint = `${name} is one punctuation mark other than the delimiter, such as '${example}', or '' for none`;
    throw invalid(name, hint);
  };
  const [quote, escape] = [mark('quote', '"'), mark('escape', '\\')];
  const nullText = options.string('null');
  if (['\r', '\n', '"', quote, delimiter ?? ','].some((part) => part && nullText?.includes(part)))
    throw invalid('null', "the text for null has no delimiter, quote or line break, as in '\\N'");
  return { quote, escape: escape === (quote ?? '"') ? '' : escape, nullText };
}

/** Whether `allowed` holds for each escape in `bytes`, which is given the byte after it. */
export function everyEscape(
  bytes: Buffer,
  escape: string,
  allowed: (next: string, at: number) => boolean,
): boolean {
  const mark = escape.charCodeAt(0);
  for (let at = bytes.indexOf(mark); at >= 0; at = bytes.indexOf(mark, at + 2)) {
    if (!allowed(String.fromCharCode(bytes[at + 1] ?? 0), at)) return false;
  }
  return true;
}

/** What MySQL writes as a letter or a digit after the escape. */
const CONTROLS: Readonly<Record<string, string>> = { 0: '\0', t: '\t', n: '\n', r: '\r' };

/** A field's text without its quotes and escapes. An escape that protects nothing is text. */
export function unquoted(field: string, delimiter: string, quoting: Quoting): string {
  const { quote, escape, bare } = quoting;
  const trimmed = field.replace(/^ /, '').trimEnd();
  const quoted = quote !== '' && trimmed.length > 1 && trimmed.startsWith(quote);
  const text = quoted ? trimmed.slice(1, -1) : field;
  if (!escape || !(quoted || bare) || !text.includes(escape))
    return quoted ? text.replaceAll(quote + quote, quote) : text;

  const protectable = [escape, quote || '"', delimiter.charAt(0), '\n', '\r'];
  let plain = '';
  for (let at = 0; at < text.length; at++) {
    const [char, next] = [text.charAt(at), text.charAt(at + 1)];
    let meant: string | undefined;
    if (char === escape) {
      meant = protectable.includes(next) ? next : bare || next === '0' ? CONTROLS[next] : undefined;
    } else if (quoted && char === quote && next === quote) meant = quote;
    plain += meant ?? char;
    if (meant !== undefined) at++;
  }
  return plain;
}
