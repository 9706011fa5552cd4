import { isUsableBy, type Tenanted } from '../model/entities';
import type { Targets } from '../model/summary';
import { resolveAccess, type Subject } from './access';
import { soundRolesFrom } from './ancestry';
import { confers } from './authorities';
import { type Catalog, liveEntities } from './catalog';
import { reachOf } from './check';
import { covers, reachesAnything, type Scope, toTargets } from './reach';
import { adminServersByTenant } from './servers';

export interface Holder {
  userId: string;
  tenantId: string | null;
  /** Null means everywhere. */
  targets: Targets | null;
}

/** Something that users name. A tenant's id is empty for global users. */
export interface Lead {
  kind: 'permission' | 'role' | 'tenant';
  id: string;
}

/** Every holder of the authority names at least one of these. Not everyone who does is a holder. */
export function leadsTo(catalog: Catalog, authority: string, tenantId?: string): Lead[] {
  const isRelevant = (entity: Tenanted): boolean => tenantId === undefined || isUsableBy({ tenantId }, entity);
  const permissions = liveEntities(catalog.permission).filter((it) => isRelevant(it) && confers(it.name, authority));
  const permissionIds = new Set(permissions.map(({ id }) => id));
  const listsIt = (ids: string[]): boolean => ids.some((id) => permissionIds.has(id));

  const listing = liveEntities(catalog.role).filter((role) => isRelevant(role) && listsIt(role.permissionIds));
  const roles = soundRolesFrom(catalog.role, listing).filter(isRelevant);
  const roleIds = new Set(roles.map(({ id }) => id));

  const servers = [...adminServersByTenant(catalog.server).values()]
    .flatMap((ofOneTenant) => (ofOneTenant.length === 1 ? ofOneTenant : []))
    .filter((server) => tenantId === undefined || server.tenantId === tenantId)
    .filter(
      (server) => listsIt(server.defaultUserPermissionIds) || server.defaultUserRoleIds.some((id) => roleIds.has(id)),
    );

  return [
    ...permissions.map(({ id }): Lead => ({ kind: 'permission', id })),
    ...roles.map(({ id }): Lead => ({ kind: 'role', id })),
    ...servers.map((server): Lead => ({ kind: 'tenant', id: server.tenantId ?? '' })),
  ];
}

/** Confirms a candidate by the rules of the summary. With no scope, holding it on any target is enough. */
export function asHolder(subject: Subject, authority: string, scope?: Scope): Holder | undefined {
  const reach = reachOf(resolveAccess(subject), authority);
  if (!(scope ? covers(reach, scope) : reachesAnything(reach))) return undefined;
  return { userId: subject.userId, tenantId: subject.user?.tenantId ?? null, targets: reach && toTargets(reach) };
}
