import type { FastifyInstance } from 'fastify';
import { MillraceError } from '../../src/sql/errors.js';
import { hasToken } from '../access.js';
import type { RouteContext } from '../context.js';
import { errorBody } from '../errors.js';
import type { Operation } from '../openapi/document.js';
import { choice, json, record, UNHEALTHY } from '../openapi/schemas.js';

const operation: Operation = {
  id: 'getHealth',
  summary: 'Whether the job is running',
  reply: { description: 'It is.', content: json(record({ status: choice('ok') })) },
  errors: { 503: 'A view or a source has failed, writes have stalled, or the server is stopping.' },
  errorBody: UNHEALTHY,
};

function stall(ms: number): MillraceError {
  const message = `one batch or statement has kept all writes waiting for ${Math.floor(ms / 1000)} s`;
  return new MillraceError('unavailable', message, {
    hint: 'wait for it or cancel the statement; if it never ends, restart with serve --paused',
  });
}

export function healthRoute(app: FastifyInstance, { engine, token }: RouteContext): void {
  app.get('/healthz', { config: { public: true, operation } }, (request, reply) => {
    const { failure, stalledMs } = engine;
    if (!failure && stalledMs === 0) return reply.send({ status: 'ok' });
    if (!failure)
      return reply.code(503).send({ status: 'stalled', stalledMs, ...errorBody(stall(stalledMs)) });
    // The reason names views and may quote a record, so it is for token holders alone.
    const shown =
      token === undefined || hasToken(request.headers, token)
        ? failure
        : new MillraceError(failure.code, 'the job has stopped', {
            hint: 'send the token to see why',
          });
    return reply.code(503).send({ status: 'failed', stalledMs, ...errorBody(shown) });
  });
}
