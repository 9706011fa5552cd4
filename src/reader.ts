import type { Role } from './model/entities';
import type { PrivilegeSummary } from './model/summary';
import { createLogger } from './observability/log';
import { type Access, resolveAccess, type Setting } from './privileges/access';
import type { Catalog } from './privileges/catalog';
import { isAllowed } from './privileges/check';
import { type Explanation, explain } from './privileges/explain';
import type { Holder } from './privileges/holders';
import {
  ancestryByRole,
  flattenAncestry,
  type HydrationOptions,
  hydrateReferences,
  type RoleAncestry,
  type RoleOrId,
} from './privileges/hydration';
import type { Scope } from './privileges/reach';
import { type SummaryOptions, summarize } from './privileges/summary';
import { openDatabase } from './store/database';
import { createDirectory, type Directory, userNotFound } from './store/directory';
import { type HoldersOptions, listHolders } from './store/holders';
import type { Page } from './store/page';

export interface CheckOptions extends Setting {
  /** The type and target pairs that describe the resource. Without any, the authority must hold everywhere. */
  scope?: Scope;
}

/** Answers from PostgreSQL. Each answer sees every write committed before it, from one snapshot. */
export interface Reader {
  /** Throws `USER_NOT_FOUND` for a user who was never received, as `explain` does. */
  summary(userId: string, options?: Setting & SummaryOptions): Promise<PrivilegeSummary>;
  /** A user who was never received is denied. */
  check(userId: string, authority: string, options?: CheckOptions): Promise<boolean>;
  explain(userId: string, authority: string, options?: CheckOptions): Promise<Explanation>;
  holders(authority: string, options?: HoldersOptions): Promise<Page<Holder>>;
  /** One entry for each role: itself and its ancestors, nearest first, or the problem that broke the chain. */
  ancestryByRole(roles: readonly RoleOrId[], options?: HydrationOptions): Promise<RoleAncestry[]>;
  /** The roles and their ancestors, each once. A role with broken ancestry is left out, and logged. */
  flattenAncestry(roles: readonly RoleOrId[], options?: HydrationOptions): Promise<Role[]>;
  /** Each reference filled in from the store, or as it came where there is no such role. */
  hydrateRoleReferences<T extends { id: string }>(references: readonly T[]): Promise<(T | Role)[]>;
  /** Every permission, role and server as of now, which is what `validateRoleWrite` judges by. */
  catalog(): Promise<Catalog>;
}

interface WarningLog {
  warn(fields: object, message: string): void;
}

export interface ReaderOptions {
  databaseUrl: string;
  /** The default is 10 connections. */
  poolSize?: number;
  /** The default writes JSON to standard error. */
  log?: WarningLog;
}

export function readerOf(directory: Directory, log: WarningLog): Reader {
  async function accessOf(userId: string, setting: Setting): Promise<Access | undefined> {
    const subject = await directory.subject(userId, setting.accountId);
    return subject && resolveAccess(subject, setting);
  }

  return {
    async summary(userId, options = {}) {
      return summarize((await accessOf(userId, options)) ?? userNotFound(userId), options);
    },
    async check(userId, authority, options = {}) {
      const access = await accessOf(userId, options);
      return access !== undefined && isAllowed(access, authority, options.scope);
    },
    async explain(userId, authority, options = {}) {
      return explain((await accessOf(userId, options)) ?? userNotFound(userId), authority, options.scope);
    },
    holders: (authority, options = {}) => listHolders(directory, authority, options),
    ancestryByRole: async (roles, options) => ancestryByRole(await directory.catalog(), roles, options),
    async flattenAncestry(asked, options) {
      const { roles, broken } = flattenAncestry(await directory.catalog(), asked, options);
      for (const { roleId, problem } of broken) log.warn({ roleId, problem }, 'role left out: its ancestry is broken');
      return roles;
    },
    hydrateRoleReferences: async (references) => hydrateReferences(await directory.catalog(), references),
    catalog: directory.catalog,
  };
}

/** Connects on first use. Keep one for the life of the process, since it holds the roles and permissions in memory. */
export function createReader({ databaseUrl, poolSize, log }: ReaderOptions): Reader & { close(): Promise<void> } {
  const db = openDatabase(databaseUrl, poolSize);
  return { ...readerOf(createDirectory(db), log ?? createLogger('warn', process.stderr)), close: db.close };
}
