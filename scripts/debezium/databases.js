/** Each database's server, its client, and the settings with which Debezium reaches it. */
import { execFileSync } from 'node:child_process';
import { createConnection } from 'mysql2/promise';
import * as mysqlService from '../services/mysql.js';
import * as postgresService from '../services/postgres.js';
import * as mysqlTables from './mysql-tables.js';
import * as postgresTables from './postgres-tables.js';

export const postgres = {
  ...postgresTables,
  service: postgresService,
  reset: ['DROP SCHEMA public CASCADE', 'CREATE SCHEMA public'],
  array: (values) => `json_build_array(${values.map((value) => `(${value})::text`)})`,
  /** Runs statements, and gives the first column of each row that they return. */
  run(address, statements) {
    const args = ['-XAtq', '-v', 'ON_ERROR_STOP=1', address];
    const input = ["SET timezone = 'UTC'", 'SET client_min_messages = warning', ...statements].join(
      ';\n',
    );
    const output = execFileSync(postgresService.program('psql'), args, { input, encoding: 'utf8' });
    return output.split('\n').filter(Boolean);
  },
  settings: (run) => ({
    'connector.class': 'io.debezium.connector.postgresql.PostgresConnector',
    'database.dbname': 'postgres',
    'plugin.name': 'pgoutput',
    'slot.name': `slot_${run}`,
  }),
};

export const mysql = {
  ...mysqlTables,
  service: mysqlService,
  reset: ['DROP DATABASE millrace', 'CREATE DATABASE millrace', 'USE millrace'],
  array: (values) => `CAST(json_array(${values.map((value) => `CAST(${value} AS CHAR)`)}) AS CHAR)`,
  async run(address, statements) {
    const ssl = { rejectUnauthorized: false };
    const client = await createConnection({ uri: address, ssl, rowsAsArray: true });
    try {
      let rows;
      for (const sql of ["SET time_zone = '+00:00'", ...statements])
        [rows] = await client.query(sql);
      return Array.isArray(rows) ? rows.map(([first]) => first) : [];
    } finally {
      await client.end();
    }
  },
  settings: (run) => ({
    'connector.class': 'io.debezium.connector.mysql.MySqlConnector',
    'database.server.id': 100 + run,
    'database.include.list': 'millrace',
    'schema.history.internal': 'io.debezium.relational.history.MemorySchemaHistory',
  }),
};
