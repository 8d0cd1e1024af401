import { postgresSchema } from '../stores/postgres-schema.js';
import type { Command } from './command.js';

export const sql: Command = {
  usage: 'sql',
  summary: "Print the SQL that creates the Postgres store's table",
  flags: {},
  run: async () => ({ ok: true, data: { sql: postgresSchema }, text: postgresSchema })
};
