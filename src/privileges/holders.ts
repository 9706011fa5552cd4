import { isUsableBy, type Permission, type Role, type Server, type Tenanted } from '../model/entities';
import type { Targets } from '../model/summary';
import type { ServerAndAccount, Subject } from './access';
import { soundRolesFrom } from './ancestry';
import type { Reach } from './assignments';
import { confers } from './authorities';
import { type Catalog, liveEntities } from './catalog';
import { reachOfAuthority } from './check';
import { GLOBAL_CONTEXT } from './context';
import { heldInAccounts } from './in-accounts';
import { covers, reachesAnything, type ScopeIndex, toTargets } from './reach';
import { adminServersByTenant } from './servers';
import { accessOnServer } from './verdict';

export interface Holder {
  userId: string;
  tenantId: string | null;
  /** Null means everywhere. */
  targets: Targets | null;
  /** Present if the user holds the authority only through their roles on these accounts. */
  accountIds?: string[];
}

/** An id in users' records, by which candidates are looked up. Global users have the tenant `''`. */
export interface HolderReference {
  kind: 'permission' | 'role' | 'tenant';
  id: string;
}

/** The servers whose defaults someone gets: the one asked for, else each that is its tenant's only admin server. */
function serversInUse({ server: servers }: Catalog, serverId: string | undefined): Server[] {
  if (serverId !== undefined) return [servers.get(serverId) ?? []].flat();
  return [...adminServersByTenant(servers).values()].flatMap((all) => (all.length === 1 ? all : []));
}

const isRelevantTo = (tenantId: string | undefined, entity: Tenanted): boolean =>
  tenantId === undefined || isUsableBy({ tenantId }, entity);

/** The servers that give one of these permissions or roles by default. */
function givingAny(servers: Server[], permissions: Permission[], roles: Role[]): Server[] {
  const [permissionIds, roleIds] = [new Set(permissions.map(({ id }) => id)), new Set(roles.map(({ id }) => id))];
  return servers.filter(
    ({ defaultUserPermissionIds, defaultUserRoleIds }) =>
      defaultUserPermissionIds.some((id) => permissionIds.has(id)) || defaultUserRoleIds.some((id) => roleIds.has(id)),
  );
}

/** Users do not name a server, so those who get its defaults are looked up by its tenant. */
function toReferences(
  permissions: Permission[],
  roles: Role[],
  servers: Server[],
  tenantId?: string,
): HolderReference[] {
  return [
    ...permissions.map(({ id }): HolderReference => ({ kind: 'permission', id })),
    ...roles.map(({ id }): HolderReference => ({ kind: 'role', id })),
    ...servers
      .filter((server) => tenantId === undefined || server.tenantId === tenantId)
      .map((server): HolderReference => ({ kind: 'tenant', id: server.tenantId ?? '' })),
  ];
}

/**
 * Every holder of the authority names at least one of these, though not everyone who does is a holder. It gives
 * `every tenant` if a global server is asked for and grants it by default, since any user may then hold it.
 */
export function holderReferences(
  catalog: Catalog,
  authority: string,
  { tenantId, serverId }: { tenantId?: string; serverId?: string },
): HolderReference[] | 'every tenant' {
  const isRelevant = (entity: Tenanted): boolean => isRelevantTo(tenantId, entity);
  const permissions = liveEntities(catalog.permission).filter((it) => isRelevant(it) && confers(it.name, authority));
  const permissionIds = new Set(permissions.map(({ id }) => id));
  const listsIt = (role: Role): boolean => isRelevant(role) && role.permissionIds.some((id) => permissionIds.has(id));
  const roles = soundRolesFrom(catalog.role, liveEntities(catalog.role).filter(listsIt)).filter(isRelevant);

  const inUse = serversInUse(catalog, serverId).filter(isRelevant);
  if (serverId !== undefined && inUse.length === 0) return [];
  const servers = givingAny(inUse, permissions, roles);
  if (serverId !== undefined && servers[0]?.tenantId === null) {
    return tenantId === undefined ? 'every tenant' : [{ kind: 'tenant', id: tenantId }];
  }
  return toReferences(permissions, roles, servers, tenantId);
}

/** Everyone who has one of these roles names at least one of the references. */
export function memberReferences(catalog: Catalog, all: Role[], tenantId: string | undefined): HolderReference[] {
  const roles = all.filter((role) => isRelevantTo(tenantId, role));
  return toReferences([], roles, givingAny(serversInUse(catalog, undefined), [], roles), tenantId);
}

/** The candidate as a holder, or undefined if they are not one. With no scope, holding it on any target is enough. */
export function asHolder(
  subject: Subject,
  authority: string,
  scope: ScopeIndex | undefined,
  asked: ServerAndAccount & { anyAccount?: boolean },
): Holder | undefined {
  const { userId, user } = subject;
  const access = accessOnServer(subject, asked, GLOBAL_CONTEXT);
  if (!user || !access) return undefined;
  const toHolder = (reach: Reach): Holder | undefined =>
    (scope ? covers(reach, scope) : reachesAnything(reach))
      ? { userId, tenantId: user.tenantId, targets: reach && toTargets(reach) }
      : undefined;

  const holder = toHolder(reachOfAuthority(access, authority));
  if (holder || !asked.anyAccount || access.status !== 'active') return holder;
  const held = heldInAccounts(subject, authority);
  const inAccounts = held && toHolder(held.reach);
  return inAccounts && { ...inAccounts, accountIds: held.accountIds };
}
