import { Pool, type PoolClient, type QueryConfig } from 'pg';
import { translateError } from './errors';

export interface Statement {
  text: string;
  /** Prepares the statement once per connection. Only for those whose plan does not depend on their parameters. */
  name?: string;
  timeoutMs?: number;
}

export interface Queryable {
  query<Row>(statement: Statement | string, values?: unknown[]): Promise<Row[]>;
}

export interface Transaction extends Queryable {
  commit(): Promise<void>;
  /** Gives the connection back, and abandons the transaction unless it was committed. */
  release(): Promise<void>;
}

export interface Database extends Queryable {
  begin(mode: keyof typeof BEGIN): Promise<Transaction>;
  close(): Promise<void>;
}

/** For statements whose work grows with their input. */
export const SLOW_MS = 120_000;

// A server that hangs must look like one that is down, and soon.
const CONNECT_TIMEOUT_MS = 3000;
const QUERY_TIMEOUT_MS = 5000;

const BEGIN = {
  // A writer that freezes must not keep its locks, since a revocation may need them.
  write: "begin isolation level read committed; set local idle_in_transaction_session_timeout = '15s'",
  snapshot: "begin isolation level repeatable read read only; set local idle_in_transaction_session_timeout = '5min'",
};

function queryable(target: Pool | PoolClient): Queryable {
  return {
    async query<Row>(statement: Statement | string, values?: unknown[]): Promise<Row[]> {
      const { text, name, timeoutMs }: Statement = typeof statement === 'string' ? { text: statement } : statement;
      const config = { text, name, values, query_timeout: timeoutMs ?? QUERY_TIMEOUT_MS } as QueryConfig;
      return (await target.query(config).catch(translateError)).rows;
    },
  };
}

async function begin(pool: Pool, mode: keyof typeof BEGIN): Promise<Transaction> {
  const client = await pool.connect().catch(translateError);
  const connection = queryable(client);
  let state: 'open' | 'committed' | 'failed' = 'open';
  const transaction: Transaction = {
    query: <Row>(statement: Statement | string, values?: unknown[]) =>
      connection.query<Row>(statement, values).catch((error: unknown) => {
        state = 'failed';
        throw error;
      }),
    async commit() {
      await transaction.query('commit');
      state = 'committed';
    },
    async release() {
      if (state === 'open') await transaction.query('rollback').catch(() => {});
      // After a failure the connection may be dead or still busy, so it is closed, which rolls back too.
      client.release(state === 'failed');
    },
  };
  try {
    await transaction.query(BEGIN[mode]);
  } catch (error) {
    await transaction.release();
    throw error;
  }
  return transaction;
}

/** Connects on first use. */
export function openDatabase(url: string, poolSize = 10): Database {
  const pool = new Pool({
    connectionString: url,
    max: poolSize,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    allowExitOnIdle: true,
    fallback_application_name: 'privsync',
  });
  // A lost connection fails its queries, which report it. Without listeners it would also end the process.
  pool.on('error', () => {});
  pool.on('connect', (client) => client.on('error', () => {}));
  return { ...queryable(pool), begin: (mode) => begin(pool, mode), close: () => pool.end() };
}

export async function inTransaction<T>(
  db: Database,
  mode: keyof typeof BEGIN,
  work: (tx: Queryable) => Promise<T>,
): Promise<T> {
  const tx = await db.begin(mode);
  try {
    const result = await work(tx);
    await tx.commit();
    return result;
  } finally {
    await tx.release();
  }
}

/** Rows as one array per column, which is how `unnest` takes a batch. */
export function columns<Row>(rows: readonly Row[], ...names: (keyof Row)[]): unknown[][] {
  return names.map((name) => rows.map((row) => row[name]));
}
