import { isUsableBy, type Server, type User } from '../model/entities';
import { PrivsyncError } from '../model/errors';
import { groupBy } from '../model/order';
import { createProblem, type Problem } from '../model/problem';
import { quote } from '../model/text';
import { type Catalog, derived, type Entries, liveEntities } from './catalog';

export const adminServersByTenant = derived((servers: Entries<Server>) => {
  const adminServers = liveEntities(servers).filter(({ admin }) => admin);
  return groupBy(adminServers, ({ tenantId }) => tenantId);
});

export function usableServer(catalog: Catalog, user: User, serverId: string): Server | undefined {
  const server = catalog.server.get(serverId);
  return server && isUsableBy(user, server) ? server : undefined;
}

/** The server whose defaults apply: the one asked for, else the only admin server of the user's own tenant. */
export function chooseServer(
  catalog: Catalog,
  user: User,
  serverId: string | undefined,
  problems: Problem[],
): Server | undefined {
  if (serverId !== undefined) {
    const server = usableServer(catalog, user, serverId);
    if (server) return server;
    throw new PrivsyncError('SERVER_NOT_FOUND', `There is no server ${quote(serverId)} that this user can use.`);
  }
  const candidates = adminServersByTenant(catalog.server).get(user.tenantId) ?? [];
  if (candidates.length <= 1) return candidates[0];
  for (const { id } of candidates) problems.push(createProblem('AMBIGUOUS_SERVER', 'server', id));
  return undefined;
}
