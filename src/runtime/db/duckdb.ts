/**
 * DuckDB's client. It is required, because to `import` it Node first scans each of its 180 files
 * for the names that they export, which takes longer than loading them.
 */
import { createRequire } from 'node:module';
import type * as Api from '@duckdb/node-api';

export const duckdb = createRequire(import.meta.url)('@duckdb/node-api') as typeof Api;
