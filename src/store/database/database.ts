import { type Connection, ON_STANDBY, openConnections, QUERY_TIMEOUT_MS, type Statement } from './connections';
import { isLockTimeout, isPreparedStatementMisplaced, translateError, unavailable } from './errors';
import { createLanes, type Lanes } from './lanes';

export type { Statement };

type Query = <Row>(statement: Statement | string, values?: unknown[]) => Promise<Row[]>;

/** The database, or a transaction. */
export interface Queryable {
  query: Query;
  /** Outside a transaction it gets one of its own, so that the server's defaults decide neither isolation nor durability. */
  write: Query;
}

export interface Transaction extends Queryable {
  commit(): Promise<void>;
  /** Gives the connection back, and abandons the transaction unless it was committed. */
  release(): Promise<void>;
}

export interface Database extends Queryable {
  begin(mode: Mode): Promise<Transaction>;
  close(): Promise<void>;
}

/** For statements whose work grows with their input. */
export const SLOW_MS = 120_000;

/** How long slow work waits for its lane and for the catalog's lock, together. */
export const TURN_TIMEOUT_MS = 30_000;

// Settings are local to the transaction, because a session's would reach other clients of a pooler. A writer that
// freezes must not keep its locks, since a revocation may need them; in mid-statement only TCP can tell that it has.
// What is acknowledged must survive a crash.
const BEGIN_WRITE = `
  begin isolation level read committed;
  set local idle_in_transaction_session_timeout = '15s';
  set local tcp_user_timeout = '15s';
  set local tcp_keepalives_idle = '10s';
  select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off';
  select ${ON_STANDBY}`;
const BEGIN_READ = `
  begin isolation level repeatable read read only;
  set local idle_in_transaction_session_timeout = '5min'`;

export type Mode = keyof typeof MODES;

const MODES = {
  /** A write that waits for nothing slow, such as a user's. */
  write: { begin: BEGIN_WRITE, lane: null },
  /** A write that fails if it meets a lock which is held for longer than an ordinary write holds one. */
  attempt: { begin: `${BEGIN_WRITE}, set_config('lock_timeout', '50ms', true)`, lane: null },
  /** A write that holds the catalog's lock from its start, as one of a permission, role or server should. */
  catalog: { begin: BEGIN_WRITE, lane: 'catalog' },
  /** A write that is a step of an import or a reconcile. */
  bulk: { begin: BEGIN_WRITE, lane: 'slow' },
  /** A few quick reads from one snapshot, such as those behind a check. */
  lookup: { begin: BEGIN_READ, lane: null },
  /** Reads from one snapshot that may take long. */
  snapshot: { begin: BEGIN_READ, lane: 'slow' },
  /** A snapshot that is read at a client's pace. */
  export: { begin: BEGIN_READ, lane: 'export' },
} satisfies Record<string, { begin: string; lane: keyof Lanes | null }>;

const toStatement = (given: Statement | string): Statement => (typeof given === 'string' ? { text: given } : given);

async function rollBack(connection: Connection): Promise<void> {
  if (connection.isUsable()) await connection.query({ text: 'rollback' }).catch(() => {});
  connection.release();
}

function toTransaction(connection: Connection): Transaction {
  let isOpen = true;
  // Nothing is prepared here, since a transaction could not go on after a pooler had misplaced the statement.
  const query: Query = <Row>(statement: Statement | string, values?: unknown[]) =>
    connection.query<Row>({ ...toStatement(statement), name: undefined }, values).catch(translateError);
  return {
    query,
    write: query,
    async commit() {
      await query('commit');
      isOpen = false;
    },
    async release() {
      if (isOpen) await rollBack(connection);
      else connection.release();
      isOpen = false;
    },
  };
}

function lockCatalog(waitMs: number): Statement {
  const text = `set local lock_timeout = ${waitMs}; select from privsync.catalog for update; set local lock_timeout = default`;
  return { text, timeoutMs: waitMs + QUERY_TIMEOUT_MS };
}

/** Connects on first use. */
export function openDatabase(url: string, poolSize = 10): Database {
  const connections = openConnections(url, poolSize);
  const lanes = createLanes(poolSize);
  // In a pool of two the other connection may be an export's, so a writer that waits lends its own out between tries.
  const lockWaitMs = poolSize > 2 ? TURN_TIMEOUT_MS : 100;
  let canPrepare = true;

  async function connectAndBegin(mode: Mode, deadline: number): Promise<Connection> {
    do {
      const connection = await connections.connect();
      try {
        await connection.query({ text: MODES[mode].begin });
        const waitMs = Math.max(100, Math.min(lockWaitMs, deadline - Date.now()));
        if (mode === 'catalog') await connection.query(lockCatalog(waitMs));
        return connection;
      } catch (error) {
        await rollBack(connection);
        if (!isLockTimeout(error)) throw error;
      }
    } while (Date.now() < deadline);
    throw unavailable('Another transaction is holding the lock on roles, permissions and servers. Try again.');
  }

  async function begin(mode: Mode): Promise<Transaction> {
    const deadline = Date.now() + TURN_TIMEOUT_MS;
    const { lane } = MODES[mode];
    const leave = lane ? await lanes[lane](deadline) : undefined;
    try {
      const connection = await connectAndBegin(mode, deadline);
      void connection.released.then(leave);
      return toTransaction(connection);
    } catch (error) {
      leave?.();
      return translateError(error);
    }
  }

  async function read<Row>(statement: Statement, values?: unknown[]): Promise<Row[]> {
    const name = canPrepare ? statement.name : undefined;
    const connection = await connections.connect();
    try {
      return await connection.query<Row>({ ...statement, name }, values);
    } catch (error) {
      if (!name || !isPreparedStatementMisplaced(error)) throw error;
      canPrepare = false;
    } finally {
      connection.release();
    }
    return read(statement, values);
  }

  const db: Database = {
    begin,
    close: connections.close,
    query: <Row>(statement: Statement | string, values?: unknown[]) =>
      read<Row>(toStatement(statement), values).catch(translateError),
    write: (statement, values) => inTransaction(db, 'write', (tx) => tx.query(statement, values)),
  };
  return db;
}

export async function inTransaction<T>(db: Database, mode: Mode, work: (tx: Queryable) => Promise<T>): Promise<T> {
  const tx = await db.begin(mode);
  try {
    const result = await work(tx);
    await tx.commit();
    return result;
  } finally {
    await tx.release();
  }
}

/** The same database for imports and reconciles, all of whose statements leave room for revocations and reads. */
export function forBulkWork(db: Database): Database {
  const query: Query = (statement, values) => inTransaction(db, 'bulk', (tx) => tx.query(statement, values));
  return { ...db, begin: (mode) => db.begin(mode === 'write' ? 'bulk' : mode), query, write: query };
}
