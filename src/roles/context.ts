import { isUsableBy, type Tenanted } from '../model/entities';

/** The tenant that a request is made in. Null is the global context. */
export type Context = Tenanted;

/** For roles and permissions: a tenant sees its own and the global ones, and the global context sees all. */
export function isVisibleFromContext(entity: Tenanted, context: Context): boolean {
  return !context.tenantId || isUsableBy(context, entity);
}

/** A tenant changes only its own roles, and the global context changes any. */
export function isMutableFromContext(role: Tenanted, context: Context): boolean {
  return !context.tenantId || role.tenantId === context.tenantId;
}
