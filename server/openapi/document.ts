/**
 * The OpenAPI description, from what each route declares in `config.operation`. Fastify's `schema`
 * is not used for that, since it would parse bodies and reshape replies.
 */
import type { FastifyInstance } from 'fastify';
import { choice, json, ref, SCHEMAS, TEXT, type Schema } from './schemas.js';

/** Schemas by media type. */
type Content = Readonly<Record<string, Schema>>;

export interface Parameter {
  readonly name: string;
  readonly in: 'path' | 'query' | 'header';
  readonly description: string;
  /** The default is text. */
  readonly schema?: Schema;
}

export interface Operation {
  readonly id: string;
  readonly summary: string;
  readonly parameters?: readonly Parameter[];
  readonly body?: Content;
  readonly reply: { readonly description: string; readonly content: Content };
  /** What the statuses mean that are particular to it. */
  readonly errors?: Readonly<Record<number, string>>;
  /** The body of those replies, if it has more than an `Error`. */
  readonly errorBody?: Schema;
}

declare module 'fastify' {
  interface FastifyContextConfig {
    operation?: Operation;
  }
  interface FastifySchema {
    /** The route is no part of the API. */
    hide?: boolean;
  }
}

export interface Route {
  readonly method: string;
  /** As Fastify writes it. */
  readonly url: string;
  readonly isPublic: boolean;
  readonly operation: Operation;
}

/** Gives a list that fills as routes are added. Adding one that is not described throws. */
export function collectRoutes(app: FastifyInstance): readonly Route[] {
  const routes: Route[] = [];
  app.addHook('onRoute', ({ method: methods, url, schema, config }) => {
    if (schema?.hide) return;
    const operation = config?.operation;
    if (!operation) throw new Error(`the route ${url} needs config.operation or schema.hide`);
    // Fastify adds a HEAD for each GET.
    for (const method of [methods].flat().filter((one) => one !== 'HEAD'))
      routes.push({ method, url, operation, isPublic: config.public === true });
  });
  return routes;
}

/** Every route with a body takes it. */
const CONTENT_ENCODING: Parameter = {
  name: 'Content-Encoding',
  in: 'header',
  description: 'With gzip, the limits apply to the unpacked body.',
  schema: choice('gzip', 'identity'),
};

function media(content: Content): object {
  return Object.fromEntries(Object.entries(content).map(([type, schema]) => [type, { schema }]));
}

function describe({ isPublic, operation }: Route): object {
  const { id, summary, parameters = [], body, reply, errors = {}, errorBody } = operation;
  const failures = Object.entries({
    ...(isPublic ? {} : { 401: 'The token is missing or wrong.' }),
    ...(body && { 415: 'The Content-Encoding is not gzip.' }),
    ...errors,
    default: 'The code says what went wrong.',
  }).map(([status, description]) => {
    const schema = (status in errors && errorBody) || ref('Error');
    return [status, { description, content: media(json(schema)) }] as const;
  });
  return {
    operationId: id,
    summary,
    parameters: [...parameters, ...(body ? [CONTENT_ENCODING] : [])].map((one) => ({
      schema: TEXT,
      required: one.in === 'path',
      ...one,
    })),
    requestBody: body && { required: true, content: media(body) },
    responses: {
      200: { description: reply.description, content: media(reply.content) },
      ...Object.fromEntries(failures),
    },
    security: isPublic ? [] : [{ bearer: [] }],
  };
}

export function openApiDocument(routes: readonly Route[]): object {
  const paths: Record<string, object> = {};
  for (const route of routes) {
    const path = route.url.replace(/:(\w+)/g, '{$1}');
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: describe(route) };
  }
  const description = "The server's MILLRACE_TOKEN. A server without one asks for none.";
  return {
    openapi: '3.1.0',
    info: { title: 'Millrace', version: '1' },
    servers: [{ url: '/' }],
    paths,
    components: {
      schemas: SCHEMAS,
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer', description } },
    },
  };
}
