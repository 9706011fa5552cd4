import { type Account, isUsableBy, type Tenanted } from '../model/entities';
import { PrivsyncError } from '../model/errors';
import { createProblem, type Problem } from '../model/problem';
import { type Catalog, type Entries, isCatalogKind } from './catalog';

/** The tenant that a request is made in. Null is the global context. */
export type Context = Tenanted;

export const GLOBAL_CONTEXT: Context = { tenantId: null };

/** A tenant's context sees its own users. A tombstone has no tenant, so only the global context sees it. */
export function isUserInContext(user: Tenanted | null, context: Context): boolean {
  return context.tenantId === null || user?.tenantId === context.tenantId;
}

/** The tenant that a list of users is limited to: the one asked for, or else the context's. */
export function tenantToList(asked: string | undefined, context: Context): string | undefined {
  const tenantId = asked ?? context.tenantId ?? undefined;
  if (!tenantId || isUserInContext({ tenantId }, context)) return tenantId;
  throw new PrivsyncError('FORBIDDEN', "A tenant's context lists only that tenant's users.");
}

/** A tenant sees its own entities and the global ones, and the global context sees all. This is not for users. */
export function isVisibleFromContext(entity: Tenanted, context: Context): boolean {
  return !context.tenantId || isUsableBy(context, entity);
}

/** A tenant changes only its own roles, and the global context changes any. */
export function isMutableFromContext(role: Tenanted, context: Context): boolean {
  return !context.tenantId || role.tenantId === context.tenantId;
}

/** A tenant's context is told that another tenant's entity is missing, so that it cannot learn that it exists. */
export function problemInContext(
  problem: Problem,
  { catalog, accounts }: { catalog: Catalog; accounts?: Entries<Account> },
  context: Context,
): Problem {
  const { code, kind, id } = problem;
  if (code !== 'FOREIGN_REFERENCE') return problem;
  const target = (isCatalogKind(kind) ? catalog[kind] : accounts)?.get(id);
  return target && isVisibleFromContext(target, context) ? problem : createProblem('MISSING_REFERENCE', kind, id);
}

/** Hides an archived account from a tenant's context, since it may have been another tenant's. */
export function accountsInContext(accounts: Entries<Account>, accountId: string, context: Context): Entries<Account> {
  return context.tenantId !== null && accounts.get(accountId) === null ? new Map() : accounts;
}
