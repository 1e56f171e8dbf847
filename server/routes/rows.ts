import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { IngestOptions } from '../../src/runtime/api.js';
import { MillraceError } from '../../src/sql/errors.js';
import { bodyOf, mediaType } from '../body.js';
import type { RouteContext } from '../context.js';
import { HttpError } from '../errors.js';
import type { Operation } from '../openapi/document.js';
import { choice, json, listOf, ref, TEXT } from '../openapi/schemas.js';

interface RowsRequest {
  Params: { name: string };
  Querystring: Record<string, string | string[]>;
}

const JSON_TYPE = /^(application|text)\/(x-)?(json|ndjson|jsonl|json-?lines|.+\+json)$/;
const CSV_TYPE = /^(application|text)\/(x-)?(csv|tsv|tab-separated-values)$/;
const LONGEST_KEY = 255;

/** The formats' options. Each is a query parameter of its own. */
const FORMAT_PARAMETERS = {
  delimiter: 'For CSV: what divides the fields. It is detected if left out.',
  header: 'For CSV: true if the first line names the columns. It is detected if left out.',
  quote: 'For CSV: the quote character. An empty value turns quoting off.',
  escape: 'For CSV: what goes before a quote inside a field. A backslash is detected.',
  null: 'For CSV: the text that stands for null, such as \\N.',
  decimal_separator: 'For CSV: a point or a comma.',
  encoding: 'The character encoding, such as windows-1251.',
  timestamp_format: 'How dates and times are written, such as %d/%m/%Y.',
  epoch_unit: 'The unit of a number that is read as a time: s, ms, us or ns.',
};

const operation: Operation = {
  id: 'sendRows',
  summary: 'Add rows to a stream or a table',
  parameters: [
    { name: 'name', in: 'path', description: 'The plain name, without SQL quotes.' },
    {
      name: 'format',
      in: 'query',
      description: 'Overrides Content-Type.',
      schema: choice('json', 'csv'),
    },
    ...Object.entries(FORMAT_PARAMETERS).map(
      ([name, description]) => ({ name, in: 'query', description }) as const,
    ),
    {
      name: 'Idempotency-Key',
      in: 'header',
      description: 'A repeated key adds nothing, and gives the first reply again.',
      schema: { ...TEXT, minLength: 1, maxLength: LONGEST_KEY },
    },
  ],
  body: { ...json(listOf(ref('Row'))), 'application/x-ndjson': TEXT, 'text/csv': TEXT },
  reply: { description: 'The accepted rows are stored.', content: json(ref('Receipt')) },
  errors: {
    404: 'There is no such stream or table.',
    413: 'The request is too large.',
    415: 'The body is neither JSON nor CSV, or its Content-Encoding is not gzip.',
    429: 'The engine is behind, or the stream is paused. Send the rows again after Retry-After.',
  },
};

export function rowsRoute(app: FastifyInstance, { engine, limits }: RouteContext): void {
  app.post<RowsRequest>('/v1/streams/:name/rows', { config: { operation } }, (request) =>
    engine.ingest(request.params.name, bodyOf(request.raw, limits.request), {
      ...formatOf(request),
      idempotencyKey: idempotencyKey(request),
    }),
  );
}

function formatOf(request: FastifyRequest<RowsRequest>): IngestOptions {
  const type = mediaType(request.raw);
  const typed = JSON_TYPE.test(type) ? 'json' : CSV_TYPE.test(type) ? 'csv' : undefined;
  const { format = typed, ...options } = queryOptions(request.query);
  if (format !== 'json' && format !== 'csv') {
    throw new HttpError(
      415,
      'invalid_input',
      `cannot read rows as "${format ?? type}"`,
      'set Content-Type to application/json, application/x-ndjson or text/csv',
    );
  }
  const charset = /;\s*charset="?([\w-]+)/i.exec(request.headers['content-type'] ?? '')?.[1];
  // Clients claim UTF-8 by default, whatever they send, so that claim leaves detection on.
  if (charset && !/^(utf-?8|us-ascii)$/i.test(charset)) options.encoding ??= charset;
  return { format, options };
}

function queryOptions(query: RowsRequest['Querystring']): Record<string, string> {
  const entries = Object.entries(query).map(([name, value]) => {
    if (typeof value === 'string') return [name.toLowerCase(), value] as const;
    throw new MillraceError('invalid_option', `option "${name}" is given more than once`, {
      hint: 'keep one of them',
    });
  });
  return Object.fromEntries(entries);
}

function idempotencyKey(request: FastifyRequest): string | undefined {
  const key = request.headers['idempotency-key']?.toString();
  // An empty key is an unset variable in the client. Honouring it would drop all later requests.
  if (key === undefined || (key !== '' && key.length <= LONGEST_KEY)) return key;
  throw new MillraceError('invalid_input', 'invalid Idempotency-Key', {
    hint: `a key has 1 to ${LONGEST_KEY} characters`,
  });
}
